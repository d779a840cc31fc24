"""Which column, or which array, is which."""

from collections.abc import Collection, Mapping

from kronspec.data.text_table import normalise
from kronspec.data.units import PER_DAY, TO_ANGSTROM
from kronspec.errors import KronspecError, suggest

_SYSTEMS = ["bjd", "mjd", "jd", "hjd", "bmjd", "btjd", "bkjd", "rjd"]
_SYSTEMS += [
    f"{s}{joint}{scale}" for s in _SYSTEMS for joint in ("_", "") for scale in ("tdb", "utc")
]
_TIMES = ["time", "t", "times", "dt", "x_t", "time_from_mid_transit", "time_from_transit"]
_WAVELENGTHS = [
    "wavelength",
    "wave",
    "lambda",
    "wavelengths",
    "wl",
    "wav",
    "wvl",
    "lam",
    "λ",
    "x_l",
]
TARGET = ["f_sci", "target", "flux_target", "target_flux", "f_target"]
_FLUX = ["flux", "f", "y", "fluxes", "lc", "data", "rel_flux", "relative_flux", "norm_flux"]
_FLUX += ["flux_norm", "normalized_flux", "normalised_flux", "raw_flux", "light_curves"]
_COMPARISON = ["comparison", "comp", "f_ref", "ref", "reference", "f_comp"]
_COMPARISON += [f"{a}_{b}" for star in _COMPARISON for a, b in ((star, "flux"), ("flux", star))]
ERROR_WORDS = ["err", "error", "errors", "errs", "sigma", "unc", "uncertainty", "e", "std"]


def _with_units(names: list[str], units: Collection[str]) -> list[str]:
    return [*names, *(f"{name}_{unit}" for name in names for unit in units)]


def _errors_of(names: list[str]) -> list[str]:
    forms = ("{0}_{1}", "{1}_{0}", "{0}{1}")
    return [form.format(name, word) for name in names for word in ERROR_WORDS for form in forms]


def _limits(*words: str) -> list[str]:
    names = [f"{name}_{word}" for name in (*_WAVELENGTHS, "bin") for word in words]
    return _with_units(names, TO_ANGSTROM)


ROLES = {
    "time": ["time", *_SYSTEMS, *_with_units(_TIMES, [*PER_DAY, *_SYSTEMS]), "hours", "days"],
    "wavelength": _with_units([*_WAVELENGTHS, "central_wavelength"], TO_ANGSTROM),
    "flux": [*_FLUX, *TARGET],
    "flux_err": [*_errors_of([*_FLUX, *TARGET]), *ERROR_WORDS, "eflux", "dflux"],
    "comparison": _COMPARISON,
    "comparison_err": _errors_of(_COMPARISON),
    "channel": ["channel", "chan", "ch", "bin"],
    "mask": ["mask", "flag", "quality", "dq", "good", "bad"],
    "wavelength_low": _limits("low", "lo", "min", "start"),
    "wavelength_high": _limits("high", "hi", "max", "end"),
    "width": _with_units(["width", "bin_width", "bandwidth"], TO_ANGSTROM),
    "c1": ["c1", "u1"],
    "c2": ["c2", "u2"],
    "limb_darkening": ["limb_darkening", "ld_coeff"],
}
_ROLE_OF = {name: role for role, names in ROLES.items() for name in names}


def roles_in(where: object, names: Collection[str], chosen: Mapping[str, str]) -> dict[str, str]:
    """The name that plays each role. ``chosen`` overrides it, and "none" leaves a role empty."""
    found = {role: normalise(name) for role, name in chosen.items() if name.lower() != "none"}
    for role, name in found.items():
        if name not in names:
            raise KronspecError(
                f"{where}: has no {name!r} to be the {role}. {suggest(name, names)}"
            )
    taken = set(found.values())
    for name in names:
        if (role := _ROLE_OF.get(name, "")) and role not in chosen and name not in taken:
            if role in found:
                raise KronspecError(
                    f"{where}: both {found[role]} and {name} could be the {role}. "
                    f"Choose with --column {role}=NAME."
                )
            found[role] = name
    if "comparison" in found and "comparison" not in chosen and found.get("flux") not in TARGET:
        raise KronspecError(
            f"{where}: has a comparison star, and the flux may be divided by it already. "
            f"Give --column comparison={found['comparison']} to divide, or else "
            "--column comparison=none."
        )
    return found


def unit_in(name: str) -> str:
    """The wavelength's unit at the end of a name such as wave_nm, if there is one."""
    return unit if (unit := name.rpartition("_")[2]) in TO_ANGSTROM and "_" in name else ""
