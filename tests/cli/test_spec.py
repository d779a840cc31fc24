"""Flags, fit files, Python and the workflow's config all make one FitSpec."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from conftest import ROOT

from kronspec import KronspecError
from kronspec.analyses import FitSpec, fit_transit, own
from kronspec.cli import main
from kronspec.cli.arguments import parser, spec_of
from kronspec.inference import Sampling
from kronspec.model import Normal
from kronspec.paper.workflow.config import load_config
from kronspec.paper.workflow.fits import spec_for
from kronspec.paper.workflow.plan import make_plans, own_specs
from kronspec.spec.fit import DataSpec

ORBIT = "period: 3\nt0: 0\na_rs: 10\nimpact: 0.3\n"
FILE = f"""{ORBIT}data: [a.csv, b.csv]
eclipse: 1e-1
regressors: [airmass]
column: {{flux: f}}
wavelengths: [500, 600]
prior: {{T0: {{normal: [0, 1e-3]}}, shape_HFS: null}}
mid_times: true
offsets: datasets
seed: 3
"""


def from_flags(words):
    return spec_of(parser().parse_args(["fit", *words.split(), "--out", "o"]))[0]


def from_file(text, flags=""):
    Path("fit.yaml").write_text(text)
    return from_flags(f"fit.yaml {flags}")


def test_four_ways_to_ask_give_equal_specs(monkeypatch):
    flags = from_flags(
        """a.csv b.csv --period 3 --t0 0 --a-rs 10 --impact 0.3 --eclipse 0.1 --regressors airmass
        --column flux=f --wavelengths 500,600 --prior T0=normal:0,0.001 --prior shape_HFS=none
        --mid-times --offsets datasets --seed 3"""
    )
    asked = []
    monkeypatch.setattr(own, "run_fit", lambda spec, *_, **__: asked.append(spec))
    monkeypatch.setattr(own.Spectrum, "read", Path)
    fit_transit(
        ["a.csv", Path("b.csv")],
        **{"period": 3, "t0": 0, "a_rs": 10, "impact": 0.3, "out": "o", "eclipse": 0.1},
        **{"regressors": ("airmass",), "columns": {"flux": "f"}, "mid_times": True},
        wavelengths=np.array([500, 600]),
        priors={"T0": Normal(0, 1e-3), "shape_HFS": None},
        offsets="datasets",
        sampling=Sampling(seed=3, threads=None),
    )
    config = load_config(ROOT, {"fits": {"mine": yaml.safe_load(FILE)}})
    assert flags == from_file(FILE) == asked[0] == own_specs(config)["mine"]
    assert flags != from_file(FILE, "--seed 4")


def test_paths_count_from_the_file_and_flags_override_it_everywhere():
    Path("project").mkdir()
    Path("project/fit.yml").write_text(
        f"""{ORBIT}kernel: matern32
out: results
prior: [b=fixed:0.3, a_rs=fixed:9]
data:
  - {{name: 5, files: v5.csv, wavelengths: w.txt}}
  - {{name: six, files: [v6.csv], kernel: matern52, errors: ignore, prior: {{b: "fixed:0.1"}}}}
"""
    )
    spec, out = spec_of(parser().parse_args(["fit", "project/fit.yml"]))
    assert out == Path("project/results")
    assert [(e.name, e.kernel) for e in spec.data] == [("5", "matern32"), ("six", "matern52")]
    assert spec.data[0].wavelengths == Path("project/w.txt").absolute()
    assert spec.data[1].files == [Path("project/v6.csv").absolute()]
    spec = from_flags("project/fit.yml --kernel exponential --prior b=fixed:0.2 --times t.txt")
    assert [(e.kernel, e.prior) for e in spec.data] == [("exponential", {})] * 2
    assert spec.prior == {"b": {"fixed": 0.2}, "a_rs": {"fixed": 9}}
    assert (spec.data[1].errors, spec.data[1].times) == ("ignore", Path("t.txt").absolute())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data: a\nperoid: 3", "unknown key 'peroid'. Did you mean 'period'"),
        ("data: a\nt0: 0", "period is not given. Give the orbital period in days"),
        (ORBIT, "data is not given"),
        ("data: a\nperiod: 3\na_rs: 9\nimpact: 0", "t0 is not given"),
        ("data: a\nperiod: 3\nt0: 0", "a_rs or impact is not given"),
        (
            f"{ORBIT}data: [{{files: a}}, {{files: b, kernal: x}}]",
            "'kernal' in data set 2. Did you",
        ),
        (f"{ORBIT}data: [{{files: a, period: 2}}]", "period stands at the wrong level"),
        (f"{ORBIT}data: [{{name: a}}]", "a data set has no files"),
        (f"{ORBIT}data: a\nkernel: matern", "kernel is 'matern', which is unknown. Did you mean"),
        (f"{ORBIT}data: a\nseed: one", "seed is 'one', which should be a valid integer. Give"),
        (f"{ORBIT}data: a\nomega: .nan", "omega is nan, which should be a finite number"),
        (f"{ORBIT}data: a\nprior: {{b: {{normal: 1}}}}", "prior b is {'normal': 1}, which is not"),
        (f"{ORBIT}data: a\nformat_version: 2", "a later one needs a later release"),
        (f"{ORBIT}data: a\nperiod: 4", "line 6 repeats 'period'"),
        (f"{ORBIT}data: a\nfree_period: yes\nmid_times: yes", "move the same times. Keep one"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(text, message):
    with pytest.raises(KronspecError, match=rf"^fit\.yaml: .*{re.escape(message)}"):
        from_file(text)


def test_the_manuals_tables_list_every_key_and_say_which_have_flags():
    manual = (ROOT / "docs/options.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`[^|]*) \|", manual, re.M)
    listed = {name for cell in cells for name in re.findall(r"`([-\w]+)", cell)}
    fields = {
        k: v for k, v in (DataSpec.model_fields | FitSpec.model_fields).items() if v.description
    }
    expected = {f"--{k.replace('_', '-')}" if v.json_schema_extra else k for k, v in fields.items()}
    assert listed == expected | {"--out"}


def test_a_fit_file_overrides_the_grouping_and_inspect_shows_it(capsys):
    time = np.concatenate([np.linspace(0, 0.2, 20), np.linspace(3, 3.2, 30)]) + 2459000
    rows = [f"{t},{w},{1 + 1e-3 * np.sin(1e4 * t * w)}" for t in time for w in (500, 600)]
    Path("both.csv").write_text("\n".join(["bjd,wavelength (nm),flux", *rows]))
    for data, expected in {
        "both.csv": "2 data sets",
        "[{name: whole, files: both.csv}]": "whole\n  Shape:          2 channels × 50",
        "[{name: late, files: both.csv, part: 2}]": "late\n  Shape:          2 channels × 30",
    }.items():
        Path("fit.yaml").write_text(f"data: {data}")
        assert main(["inspect", "fit.yaml"]) == 0
        assert expected in capsys.readouterr().out


def test_a_night_of_the_workflow_can_be_an_eclipse():
    night = yaml.safe_load((ROOT / "config/wasp80b.yaml").read_bytes())
    night["nights"]["GTC"]["user"]["model"]["eclipse"] = 0.17
    plans = make_plans(load_config(ROOT, night))
    assert ("GTC", "2d_direct") not in plans
    spec = spec_for(plans["GTC", "2d"].settings, {"GTC": {"curves": "a.nc", "orbit": "w.nc"}}, 1)
    assert (spec.eclipse, spec.scale_height, spec.data[0].regressors) == (0.17, None, ["airm"])
