"""The program that `limb_darkening` runs LDTk in: a request on stdin, JSON to a file."""

import errno
import ftplib
import hashlib
import json
import os
import pickle
import socket
import sys
from pathlib import Path
from typing import Any

import tenacity

_NETWORK = (ConnectionError, TimeoutError, socket.gaierror, EOFError, ftplib.error_temp)
_NO_ROUTE = (errno.ENETDOWN, errno.ENETUNREACH, errno.EHOSTUNREACH, errno.EADDRNOTAVAIL)


def _answer(request: dict[str, Any], cache: Path) -> dict[str, Any]:
    try:
        import ldtk
    except ImportError as error:
        return {"unreachable": f"{error}; `pip install ldtk` adds it"}
    import numpy as np

    socket.setdefaulttimeout(10)
    star = [request["star"][key] for key in ("teff", "logg", "feh")]
    try:
        if not _fetch(star, cache, offline=request["offline"]):
            return {"unreachable": "some are not in this folder, and this run is offline"}
    except Exception as error:
        if not _is_network_failure(error):
            raise
        return {"unreachable": f"{type(error).__name__}: {error}"}
    creator = ldtk.LDPSetCreator(*star, cache=cache, offline_mode=True)
    edges = np.array(request["edges"]) / 10  # nm
    creator.init_filters([ldtk.BoxcarFilter(str(i), *pair) for i, pair in enumerate(edges)])
    np.random.seed(0)  # noqa: NPY002 (LDTk draws from the global generator)
    profiles, files = creator.create_profiles(nsamples=500), map(Path, creator.files)
    checksums = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}
    if "mu" not in request:
        return {"coefficients": profiles.coeffs_qd()[0].tolist(), "checksums": checksums}
    profiles.resample(mu=np.array(request["mu"]))
    return {"profiles": profiles.profile_averages.tolist(), "checksums": checksums}


def _is_network_failure(error: BaseException) -> bool:
    return isinstance(error, _NETWORK) or getattr(error, "errno", None) in _NO_ROUTE


# LDTk's own second attempt would keep the file that the first left unfinished.
@tenacity.retry(
    retry=tenacity.retry_if_exception(_is_network_failure),
    stop=tenacity.stop_after_attempt(3),
    wait=tenacity.wait_fixed(1),
    reraise=True,
)
def _fetch(star: list, cache: Path, *, offline: bool) -> bool:
    """Download the star's models, unless ``offline``. Returns whether all are there."""
    from ldtk import client, core

    _remove_damaged(cache)
    if offline and not (cache / "server_file_list_vis-lowres.pkl").exists():
        return False
    grids = core.TEFF_POINTS, core.LOGG_POINTS, core.Z_POINTS
    limits = [core.a_lims(grid, *value) for grid, value in zip(grids, star, strict=True)]
    models = client.Client(limits=limits, cache=cache)
    if not offline:
        models.download_uncached_files()
    return not models.not_cached


def _remove_damaged(cache: Path) -> None:
    """A download that was cut short leaves a file that LDTk would trust."""
    from astropy.io import fits

    for file in (*cache.glob("Z*/*.fits"), *cache.glob("*.pkl")):
        try:
            if file.suffix == ".pkl":
                pickle.loads(file.read_bytes())
            elif file.stat().st_size % 2880 or not fits.getdata(file, 1).size:
                file.unlink()
        except (OSError, EOFError, IndexError, TypeError, ValueError, pickle.UnpicklingError):
            file.unlink()


if __name__ == "__main__":
    answer = _answer(json.load(sys.stdin), Path(os.environ["LDTK_ROOT"]))
    Path(sys.argv[1]).write_text(json.dumps(answer, allow_nan=False), encoding="utf-8")
