"""Which column, or which array, is which."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from kronspec.data.readers.flags import POLARITIES, doubts, polarity
from kronspec.data.text_table import name_and_unit, normalise
from kronspec.data.units import PER_DAY, TO_ANGSTROM
from kronspec.errors import KronspecError, suggest

COEFFICIENTS = ("c1", "c2", "c3", "c4")
_MAG = ("mag", "mmag")
_SCALES = (*_MAG, "ppm", "ppt", "percent", "pct")
_SYSTEMS = ["bjd", "mjd", "jd", "j.d.", "hjd", "bmjd", "btjd", "bkjd", "rjd"]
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
_FLUX += ["rel_flux_t1", "pdcsap_flux"]  # AstroImageJ's target, and that of TESS and Kepler
_COMPARISON = ["comparison", "comp", "f_ref", "ref", "reference", "f_comp", "comp_star", "ref_star"]
_COMPARISON += [f"{a}_{b}" for star in _COMPARISON for a, b in ((star, "flux"), ("flux", star))]
ERROR_WORDS = ["err", "error", "errors", "errs", "sigma", "unc", "uncertainty", "e", "std"]


def _with_units(names: list[str], units: Collection[str]) -> list[str]:
    return [*names, *(f"{name}_{unit}" for name in names for unit in units)]


def _errors_of(names: list[str]) -> list[str]:
    forms = ("{0}_{1}", "{1}_{0}", "{0}{1}")
    return [form.format(name, word) for name in names for word in ERROR_WORDS for form in forms]


def _limits(*words: str) -> list[str]:
    names = [f"{name}_{word}" for name in (*_WAVELENGTHS, "bin") for word in words]
    return _with_units([*names, *(f"{word}_wavelength" for word in words)], TO_ANGSTROM)


_FLUXES = [*_FLUX, *TARGET]
_MAGNITUDES = [f"{a}{m}" for a in ("", "d", "d_", "delta_", "diff_", "rel_", "δ") for m in _MAG]
_VARIANCES = ["var", "variance", "var_opt"]
_VARIANCES += [f"{a}_{b}" for v in _VARIANCES[:2] for f in _FLUXES for a, b in ((v, f), (f, v))]
_HALVES = ["half_width", "halfwidth", "hwidth", "bin_half_width", "half_bin_width", "bin_halfwidth"]
_WIDTHS = ["width", "bin_width", "binwidth", "bandwidth", "full_width"]

ROLES = {
    "time": ["time", *_SYSTEMS, *_with_units(_TIMES, [*PER_DAY, *_SYSTEMS]), "hours", "days"],
    "wavelength": _with_units([*_WAVELENGTHS, "central_wavelength"], TO_ANGSTROM),
    "flux": _with_units(_FLUXES, _SCALES),
    "flux_err": _with_units([*_errors_of(_FLUXES), *ERROR_WORDS, "eflux", "dflux"], _SCALES),
    "comparison": _with_units(_COMPARISON, _MAG),
    "comparison_err": _errors_of(_with_units(_COMPARISON, _MAG)),
    "channel": ["channel", "chan", "ch", "bin"],
    "wavelength_low": _limits("low", "lower", "lo", "min", "start"),
    "wavelength_high": _limits("high", "upper", "hi", "max", "end"),
    "width": _with_units(_WIDTHS, TO_ANGSTROM),
    "c1": ["c1", "u1"],
    "c2": ["c2", "u2"],
    "limb_darkening": ["limb_darkening", "ld_coeff"],
}
# Roles that stand in for another if it is empty: what they stand in for, and their names.
SENSES = {
    "phase": ("time", ["phase", "phases", "orbital_phase", "orb_phase", "time_phase"]),
    "magnitude": ("flux", [*_MAGNITUDES, "magnitude", "magnitudes", "mags", "mag_target"]),
    **{scale: ("flux", [scale]) for scale in ("mmag", "ppm", "ppt", "percent")},
    "variance": ("flux_err", _VARIANCES),
    "inverse_variance": ("flux_err", ["ivar", "invvar", "inverse_variance", "flux_ivar"]),
    "half_width": (
        "width",
        _with_units(
            [*_HALVES, *(f"{w}_{half}" for w in _WAVELENGTHS for half in _HALVES[:2])], TO_ANGSTROM
        )
        + _limits("err", "error"),
    ),
}
_LESSER = {  # names that count only where the file has no better one
    "time": ["date", "date_obs", "datetime", "timestamp", "utc", "ut", "iso", "isot", "time_utc"],
    "wavelength": ["template_waves", "wave_mid"],
    "flux": ["lcdata", "spec_opt"],
    "flux_err": ["lcerr", "merr", *_errors_of([*_MAGNITUDES, "magnitude", "target_mag"])],
}
_LESSER["time"] += ["hour", "hr", "hrs", "min", "mins", "minutes", "sec", "seconds", "t_t0", "t_tc"]
_LESSER["time"] += ["time_flux"]
_LESSER["time"] += [
    f"{time}_{word}_{event}"
    for time in ("time", "days", "hours", "minutes", "seconds")
    for word in ("from", "since")
    for event in ("start", "t0", "transit", "mid_transit", "midtransit", "eclipse", "mid_eclipse")
]
_PLAIN = {name: (role, "") for role, names in ROLES.items() for name in names}
_SENSED = {name: (role, sense) for sense, (role, names) in SENSES.items() for name in names}
_SECOND = ("t", "dt", "raw_flux")  # beside a `time` or a `flux`, these are something else
_VAGUE = ("y", "f", "data", "lc", "e", "sigma", "std")  # and these beside any other name
_TIERS = [  # (role, sense) by name
    {name: role for name, role in _PLAIN.items() if name not in (*_SECOND, *_VAGUE)},
    {name: _PLAIN[name] for name in _SECOND},
    {name: (role, "") for role, names in _LESSER.items() for name in names},
    _SENSED,
    {name: _PLAIN[name] for name in _VAGUE},
]
_ERROR_WORD = re.compile(rf"(^|_)({'|'.join(ERROR_WORDS)})(?=_|$)|err(or)?$")


@dataclass
class Roles:
    """What the columns of a file mean."""

    where: object  # the file, for messages
    names: dict[str, str] = field(default_factory=dict)  # by role
    senses: dict[str, str] = field(default_factory=dict)  # by role: a key of SENSES, or the role
    units: dict[str, str] = field(default_factory=dict)  # by name, as written
    flags: dict[str, str] = field(default_factory=dict)  # by name: good, bad or mask
    stars: dict[str, str] = field(default_factory=dict)  # each comparison star's error, or ""
    law: str = ""  # of the limb darkening, if the file names it
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> set[str]:
        return {*self.names.values(), *self.flags, *self.stars, *self.stars.values()}

    @property
    def time_label(self) -> str:
        """The time's name and unit. A column that the user calls the phase is nothing else."""
        name = self.names.get("time", "")
        chosen = self.senses.get("time") == "phase" and "phase" not in name
        return f"{'phase' if chosen else name} {self.units.get(name, '')}"


def role_of(name: str) -> str:
    """The role that a name suggests, if any."""
    return next((tier[name][0] for tier in _TIERS if name in tier), "")


def names_of(*roles: str) -> list[str]:
    return [name for role in roles for tier in _TIERS for name in tier if tier[name][0] == role]


def roles_in(
    where: object, names: Collection[str], chosen: Mapping[str, str], units: Mapping[str, str]
) -> Roles:
    """The name that plays each role. ``chosen`` overrides it, and "none" leaves a role empty."""
    roles, closed = Roles(where), set()
    for option, given in chosen.items():
        role = SENSES[option][0] if option in SENSES else option
        if given.lower() == "none":
            closed |= {"c1", "c2", "limb_darkening"} if role in COEFFICIENTS[:2] else {option}
            continue
        for part in given.split(",") if option in (*POLARITIES, "comparison") else [given]:
            name = normalise(part) if normalise(part) in names else name_and_unit(part)[0]
            if name not in names:
                raise KronspecError(
                    f"{where}: has no {name!r} to be the {option}. {suggest(name, names)}"
                )
            if role in roles.names or name in roles.flags:
                raise KronspecError(
                    f"{where}: --column {option}={given} contradicts another. Keep one."
                )
            if option in POLARITIES:
                roles.flags[name] = (polarity(name) or option) if option == "mask" else option
            elif option == "comparison" and "," in given:
                roles.stars[name] = ""
            else:
                roles.names[role] = name
                implied = _SENSED.get(name, ("", ""))
                plain = option == role != "width" and implied[0] == role
                roles.senses[role] = implied[1] if plain else option
    for role in ROLES:
        if role in roles.names or role in closed:
            continue
        free = [name for name in names if name not in roles.used]
        if role.endswith("_err") and (own := _error_of(roles.names.get(role[:-4], ""), free)):
            roles.names[role], roles.senses[role] = own, ""
            continue
        for tier in _TIERS:
            found = [n for n in free if n in tier and tier[n][0] == role]
            if found := [name for name in found if tier[name][1] not in closed]:
                roles.names[role] = _best(where, role, found)
                roles.senses[role] = tier[roles.names[role]][1]
                break
    if "comparison" not in closed:
        _add_stars(roles, names, chosen)
    _add_coefficients(roles, names, chosen)
    if "mask" not in chosen:
        taken = roles.used
        found_flags = {name: polarity(name) for name in names if name not in taken}
        roles.flags |= {name: p for name, p in found_flags.items() if p and p not in closed}
        roles.notes += doubts(name for name, p in found_flags.items() if not p)
    roles.units = {name: unit for name, unit in units.items() if unit}
    return roles


def _best(where: object, role: str, names: list[str]) -> str:
    """Of several Julian dates the barycentric one; of a flux in several scales, the plain one."""
    if role == "time" and all("jd" in name.replace(".", "") for name in names):
        return max(names, key=lambda n: (bool(re.search("b[mtk]?jd", n)), "tdb" in n, "hjd" in n))
    if role.startswith(("flux", "comparison")):
        names = [name for name in names if name.rpartition("_")[2] not in _SCALES] or names
    if len(names) > 1:
        raise KronspecError(
            f"{where}: both {names[0]} and {names[1]} could be the {role}. "
            f"Choose with --column {role}=NAME."
        )
    return names[0]


def _error_of(star: str, names: Collection[str]) -> str:
    """Return the name that is the star's own with a word such as err in it, or nothing."""
    own = (name for name in names if name != star and _ERROR_WORD.sub("", name).strip("_") == star)
    return next(own, "") if star else ""


def _add_stars(roles: Roles, names: Collection[str], chosen: Mapping[str, str]) -> None:
    """Find the comparison stars: those chosen, or a lone one, or else all that are numbered."""
    if not roles.stars and (star := roles.names.get("comparison")):
        roles.stars = {star: roles.names.get("comparison_err", "")}
    else:
        numbered = (n for n in names if role_of(re.sub(r"_?\d+", "", n)) == "comparison")
        roles.stars = {star: _error_of(star, names) for star in roles.stars or numbered}
    flux = roles.names.get("flux", "")
    if not roles.stars or not flux or "comparison" in chosen:
        return
    if is_ratio(flux):
        roles.notes.append(f"{flux} is relative already, so no comparison star divides it.")
        roles.stars = {}
    elif re.sub("_m?mag$|^mag_", "", flux) not in TARGET:
        raise KronspecError(
            f"{roles.where}: has a comparison star, and the flux may be divided by it already. "
            f"Give --column comparison={','.join(roles.stars)} to divide, or else "
            "--column comparison=none."
        )


def is_ratio(flux: str) -> bool:
    """Whether the name of a flux says that it is relative to other stars."""
    return flux.startswith(("rel_", "relative_", "diff_"))


def _add_coefficients(roles: Roles, names: Collection[str], chosen: Mapping[str, str]) -> None:
    """A third and a fourth go with the second, unless the user has chosen the coefficients."""
    if "c2" in roles.names and chosen.keys().isdisjoint(COEFFICIENTS[:2]):
        for role in COEFFICIENTS[2:]:
            if (name := roles.names["c2"][0] + role[1]) in names and role not in chosen:
                roles.names[role] = name


def unit_in(name: str) -> str:
    """The wavelength's unit at the end of a name such as wave_nm, if there is one."""
    return unit if (unit := name.rpartition("_")[2]) in TO_ANGSTROM and "_" in name else ""
