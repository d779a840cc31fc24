"""Writes files_2a7c0f1/. Run it only with that commit on the path, never a later one:

PYTHONPATH=CHECKOUT/src python tests/release/record_2a7c0f1.py CHECKOUT
"""

import json
import os
import re
import sys
from pathlib import Path

from kronspec.analyses import fit_transit
from kronspec.data import LightCurves
from kronspec.inference import Sampling
from kronspec.report import write_report

if __name__ == "__main__":
    checkout, here = Path(sys.argv[1]).resolve(), Path(__file__).resolve().parent
    os.chdir(here / "files_2a7c0f1")
    orbit = {"period": 3.4059095, "t0": 2457433.75, "a_rs": 8.19, "impact": 0.761}
    curves = LightCurves.read(here / "files/gaps.nc")
    sampling = Sampling(laplace=True, min_draws=20)
    fit_transit(curves, **orbit, out="look", orbit="fixed", sampling=sampling, regressors=["x"])
    page = write_report("look")  # It is kept without its images, which are most of its size.
    page.write_text(re.sub(r"base64,[^\"]+", "base64,", page.read_text()))
    for figure in Path("look/figures").iterdir():
        figure.unlink()
    examples = {
        page.stem: blocks
        for page in sorted(checkout.glob("docs/*.md"))
        if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(), re.S))
    }
    Path("examples.json").write_text(json.dumps(examples, indent=1) + "\n")
