"""The program that `limb_darkening.ldtk_coefficients` runs: a request on stdin, JSON to a file."""

import ftplib
import json
import os
import socket
import sys
from pathlib import Path
from typing import Any


def _answer(request: dict[str, Any], cache: Path) -> dict[str, Any]:
    import ldtk
    import numpy as np
    import tenacity

    socket.setdefaulttimeout(10)
    # A download that was cut short leaves a file that LDTk would trust.
    for model in cache.glob("Z*/*.fits"):
        if (size := model.stat().st_size) == 0 or size % 2880:
            model.unlink()
    star = request["star"]
    try:
        creator = ldtk.LDPSetCreator(
            star["teff"], star["logg"], star["feh"], cache=cache, offline_mode=request["offline"]
        )
        edges = np.array(request["edges"]) / 10  # nm
        creator.init_filters([ldtk.BoxcarFilter(str(i), *pair) for i, pair in enumerate(edges)])
    except (OSError, EOFError, ftplib.Error, tenacity.RetryError) as error:
        return {"unreachable": f"{type(error).__name__}: {error}"}
    np.random.seed(0)  # noqa: NPY002 (LDTk draws from the global generator)
    coefficients = creator.create_profiles(nsamples=500).coeffs_qd()[0]
    return {"coefficients": coefficients.tolist()}


if __name__ == "__main__":
    answer = _answer(json.load(sys.stdin), Path(os.environ["LDTK_ROOT"]))
    Path(sys.argv[1]).write_text(json.dumps(answer, allow_nan=False), encoding="utf-8")
