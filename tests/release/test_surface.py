"""Whatever a program could name in release 0.1.0 is still there. Additions are free."""

import subprocess
import sys

import pytest
import yaml
from conftest import ROOT
from release import pins

SURFACE, WORKFLOW = pins.recorded("surface"), pins.recorded("workflow")
TARGETS = """all spectrum lightcurves fits tables figures simulations benchmark paper scaling
    simulations_comparison simulations_control simulations_missing simulations_validation
    results/lightcurves/600B.nc results/figures/spectra/600B/2d.png"""
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """The ways in which a call that suited the ``old`` arguments could fail, or mean another."""
    now = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new)}
    for index, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in (kind for _, kind, _ in new):
                yield f"no longer takes *{name}"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is {now[name][1]}"
        elif kind in BY_POSITION and now[name][0] != index:
            yield f"{name} has moved"
        elif default not in (None, now[name][2]):
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "count"),
    [
        (lambda a, b=1, *, c=2, d=3, **more: None, 0),
        (lambda a, b=1, c=2: None, 0),
        (lambda a, *, b=1, c=2: None, 1),
        (lambda a, d=0, b=1, *, c=2: None, 1),
        (lambda a, b=1, *, c=3: None, 1),
        (lambda a, b=1, *, c=2, d: None, 1),
        (lambda x, b=1, *, c=2: None, 2),
    ],
)
def test_additions_pass_and_changes_do_not(new, count):
    old = pins.arguments(lambda a, b=1, *, c=2: None)
    assert len(list(breaks(old, pins.arguments(new)))) == count


def test_every_function_class_and_method_takes_the_same_arguments():
    public = dict(pins.public())
    assert not set(SURFACE["arguments"]) - set(public)
    assert [
        f"{name}: {problem}"
        for name, old in SURFACE["arguments"].items()
        for problem in breaks(old, pins.arguments(public[name]))
    ] == ["kronspec.analyses.fit_transit: orbit has another default"]  # "white" hid its error


def test_every_field_and_attribute_remains():
    public, attributes = dict(pins.public()), pins.attributes()
    assert not [name for name in SURFACE["dataclasses"] if not pins.is_record(public[name])]
    for name, members in SURFACE["members"].items():
        now = {*pins.members(public[name]), *attributes.get(public[name].__name__, ())}
        assert set(members) <= now, name
    for name, members in SURFACE["attributes"].items():
        assert set(members) <= set(attributes[name]), name


def test_every_key_and_choice_of_the_config_remains():
    schemas = [yaml.safe_load(path.read_bytes()) for path in ROOT.glob("workflow/schemas/*.yaml")]
    assert not set(WORKFLOW["keys"]) - {key for schema in schemas for key in pins.keys(schema)}


def test_the_released_configs_plan_every_released_target(tmp_path):
    (tmp_path / "paper").symlink_to(ROOT / "paper")
    (own := tmp_path / "own.yaml").write_text(
        (pins.FILES / "config/wasp80b.yaml").read_text().replace("../shared/data/wasp80b-gtc/", "")
    )
    (tmp_path / "N1_CH01.dat").touch()
    configs = [pins.FILES / f"config/{name}.yaml" for name in ("config", "reduction", "studies")]
    reports = [f"results/fits/{fit}/report.html" for fit in (*WORKFLOW["fits"], "GTC/2d")]
    command = [sys.executable, "-m", "snakemake", *TARGETS.split(), *reports, "--dry-run"]
    command += ["--snakefile", ROOT / "Snakefile", "--directory", tmp_path, "--cores", "1"]
    done = subprocess.run([*command, "--configfile", *configs, own], capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert done.returncode == 0, printed
    assert not [report for report in reports if report not in printed]
