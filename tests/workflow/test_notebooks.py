"""The notebooks as they are kept, the one that explores a fit, and the manual's site."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from astropy import units
from conftest import ROOT
from scipy.stats import multivariate_normal

from kronspec import KronspecError
from kronspec.data import Spectrum
from kronspec.paper.workflow.manual import build_site

NOTEBOOKS = ROOT / "workflow/notebooks"


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def recipe(name):
    manual = (ROOT / "docs/retrieval.md").read_text(encoding="utf-8")
    return re.search(rf"### {name}\n.*?```python\n(.*?)\n```", manual, re.S)[1]


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_kept_without_outputs_and_takes_parameters(path):
    cells = code_cells(path)
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells)
    assert sum("parameters" in cell["metadata"].get("tags", ()) for cell in cells) == 1


@pytest.mark.parametrize("folder", ["files/white", "files_2a7c0f1/look"])
def test_the_explorer_opens_the_fits_of_earlier_releases(folder, capsys):
    """Its cells run here in turn. The workflow's own test runs them through papermill."""
    names = {}
    for cell in code_cells(NOTEBOOKS / "explore_fit.ipynb"):
        exec("".join(cell["source"]), names)
        names["folder"] = ROOT / "tests/release" / folder
    names["plt"].close("all")
    assert "Verdict" in capsys.readouterr().out
    if names["fit"].spectra:
        spectrum = names["spectrum"]
        design = np.vander(np.log(spectrum.wavelength.value), 2)
        weighted = np.linalg.solve(spectrum.covariance, design).T
        covariance = np.linalg.inv(weighted @ design)
        assert names["slope"] == pytest.approx((covariance @ weighted @ spectrum.depth)[0])
        assert names["error"] == pytest.approx(covariance[0, 0] ** 0.5)


def test_the_manuals_recipe_for_taurex_is_the_one_that_the_notebook_runs():
    cells = code_cells(NOTEBOOKS / "taurex_retrieval.ipynb")
    assert recipe("TauREx") in ["".join(cell["source"]) for cell in cells]


@pytest.mark.parametrize("code", ["petitRADTRANS", "POSEIDON", "PLATON"])
def test_a_recipe_converts_the_units_in_which_a_stand_in_for_its_code_answers(code):
    microns = np.linspace(0.5, 3, 100)
    depth, edges = 0.01 + 1e-4 * microns, np.array([[1, 1.5], [1.5, 2.5]]) * units.um
    covariance = 1e-8 * (np.eye(2) + 1)
    spectrum = Spectrum(
        wavelength=edges.mean(axis=1), edges=edges, depth=np.full(2, 0.01), covariance=covariance
    )
    radii = microns / 1e4, 7e10 * depth**0.5, {}
    names = dict.fromkeys(("planet", "star", "model", "opac")) | {
        "radtrans": SimpleNamespace(calculate_transit_radii=lambda **_: radii),
        "calculator": SimpleNamespace(compute_depths=lambda **_: (microns / 1e6, depth, None)),
        "compute_spectrum": lambda *_: depth,
    }
    names |= {"np": np, "units": units, "spectrum": spectrum, "star_radius": 7e10, "wl": microns}
    exec(recipe(code), names)
    right = multivariate_normal([1.25e-4, 2e-4], covariance).logpdf([0, 0])
    assert names["log_likelihood"](atmosphere=None) == pytest.approx(right)


@pytest.mark.slow
def test_a_broken_link_fails_the_site_and_a_new_page_does_not(tmp_path):
    pages = {
        "workflow/site/conf.py": (ROOT / "workflow/site/conf.py").read_text(encoding="utf-8"),
        "workflow/site/index.md": "# Index\n",
        "docs/new.md": "# New\n\n[Good](old.md#a-heading), [bad](old.md#gone), [worse](no.md)\n",
        "docs/old.md": "# Old\n\n## A heading\n",
    }
    for name, text in pages.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    with pytest.raises(KronspecError) as failure:
        build_site(tmp_path, [], tmp_path / "site")
    said = str(failure.value)
    assert said.count("WARNING") == 2 and "gone" in said and "no.md" in said
