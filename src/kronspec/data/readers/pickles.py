"""Pickles, which are never loaded, since that runs whatever code they hold."""

from pathlib import Path

from kronspec.errors import KronspecError

_PROTOCOLS = tuple(bytes([0x80, version]) for version in range(2, 6))
_CHROMATIC = 'Load it in chromatic, and save it again with .save("NAME.rainbow.fits").'
_TIBERIUS = (
    "Load Tiberius's pickles yourself, and save their arrays: numpy.savez('lc.npz', "
    "time=obs_time_array, flux=star1_flux, flux_err=star1_error, wavelength=…)."
)
_OTHERS = (
    "If you trust it, load it yourself, and save its arrays: "
    "numpy.savez('lc.npz', time=…, wavelength=…, flux=…, flux_err=…)."
)


def is_pickle(path: Path, start: bytes) -> bool:
    """Or an .npy file of Python objects, which holds one."""
    if start.startswith(b"\x93NUMPY"):
        return b"'|O'" in start.partition(b"\n")[0]
    return start.startswith(_PROTOCOLS) or path.suffix.lower() in (".pickle", ".pkl")


def refusal(path: Path) -> KronspecError:
    """With the way to export what the file holds."""
    remedy = _CHROMATIC if path.name.endswith(".rainbow.npy") else _OTHERS
    if path.parent.name == "pickled_objects" or path.name.startswith(("star1_", "star2_")):
        remedy = _TIBERIUS
    return KronspecError(
        f"{path}: is a pickle, which kronspec never loads, since that can run any code. {remedy}"
    )
