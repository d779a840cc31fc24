"""Grids of stellar intensities I(μ, λ) in ATLAS9 or ExoTiC-LD form, local or downloaded."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from astropy.io import fits

from kronspec.data.download import Store, get
from kronspec.data.files import atomic
from kronspec.errors import KronspecError
from kronspec.stars.stellar_grid import Intensities, Node, out_to_limb

SERVER = os.environ.get("KRONSPEC_MODEL_SERVER") or "https://www.star.bris.ac.uk/exotic-ld-data"
GRID = "mps1"

_EXOTIC = re.compile(r"MH([-+]?\d+\.?\d*)/teff(\d+)/logg(-?\d+\.?\d*)/[^/]+_spectra[^/]*\.dat$")
_SERVED = (  # nodes that the server has, in Teff, log g and [Fe/H]
    range(3500, 9001, 100),
    (3.0, 3.5, 4.0, 4.2, 4.3, 4.4, 4.5, 4.6, 4.7, 5.0),
    [tenths / 10 for tenths in (*range(-50, -25, 5), *range(-25, 16))],
)


def models_in(folder: Path) -> dict[Node, Path]:
    """The files of one grid, at any depth in the folder."""
    found: dict[Node, Path] = {}
    grids = set()
    for path in sorted(folder.glob("**/[!.]*")):
        if match := _EXOTIC.search(path.as_posix()):
            feh, teff, logg = map(float, match.groups())
            grids.add(str(path.parents[3]))
        elif path.suffix.lower() == ".fits":
            with _reading(path):
                header = fits.getheader(path)
                if "PHXTEFF" not in header:
                    continue
                teff, logg, feh = (float(header[k]) for k in ("PHXTEFF", "PHXLOGG", "PHXM_H"))
            grids.add("FITS files")
        else:
            continue
        if len(grids) > 1 or (teff, logg, feh) in found:
            both = sorted(grids) if len(grids) > 1 else [str(found[teff, logg, feh]), str(path)]
            raise KronspecError(
                f"{folder}: holds more than one grid ({' and '.join(both)}). Give --intensities "
                "the folder of one."
            )
        found[teff, logg, feh] = path
    if not found:
        raise KronspecError(
            f"{folder}: is no folder of stellar models. Give --intensities one with ATLAS9's FITS "
            "files, or with ExoTiC-LD's MH…/teff…/logg…/…_spectra.dat."
        )
    return found


def served_models() -> dict[Node, Path]:
    """Each one's path below `SERVER`."""
    return {
        (teff, logg, feh): Path(f"{GRID}/MH{feh}/teff{teff}/logg{logg}/{GRID}_spectra.dat")
        for teff in _SERVED[0]
        for logg in _SERVED[1]
        for feh in _SERVED[2]
    }


def downloaded(path: Path, store: Store) -> Path:
    """The cached copy. The server publishes no checksums, so it need only read as a model."""
    cached, url = store.cache / path, f"{SERVER}/{path.as_posix()}"
    with suppress(KronspecError):
        read_intensities(cached)
        return cached
    store.check_allowed(url)
    reply, remedy = get(url), "Try again, or give a folder of models with --intensities."
    if not reply.ok:
        raise KronspecError(f"{url}: the server answered HTTP {reply.status_code}. {remedy}")
    with atomic(cached) as scratch:
        scratch.write_bytes(reply.content)
        try:
            read_intensities(scratch)
        except KronspecError as error:
            raise KronspecError(f"{url}: the download is no stellar model. {remedy}") from error
    return cached


def read_intensities(path: Path) -> Intensities:
    with _reading(path):
        if path.suffix.lower() == ".fits":
            with fits.open(path, memmap=False) as file:
                mu, wavelength, energy = (
                    np.array(file[name].data, dtype=float) for name in ("MU", "WAVELENGTH", 0)
                )
            photons = energy * wavelength
        else:
            mu, table = np.loadtxt(path, skiprows=1, max_rows=1), np.loadtxt(path, skiprows=2)
            wavelength, photons = table[:, 0], table[:, 1:].T
        mu, rows = np.unique(mu, return_index=True)
        wavelength, columns = np.unique(wavelength, return_index=True)
        if photons.shape != (rows.max() + 1, columns.max() + 1) or not np.isfinite(photons).all():
            raise ValueError("intensities are missing")
        if not (len(mu) > 3 and 0 <= mu[0] <= 0.2 and 0.95 <= mu[-1] <= 1 and wavelength[0] > 0):
            raise ValueError("μ does not span the disc")
    return out_to_limb(Intensities(wavelength, mu, photons[np.ix_(rows, columns)]))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (OSError, ValueError, TypeError, LookupError) as error:
        raise KronspecError(
            f"{path}: is no stellar model in ATLAS9 or ExoTiC-LD form ({error}). Replace it."
        ) from error
