"""The names, config keys and targets of the released manuals are still there."""

import subprocess
import sys
from importlib import import_module

import yaml
from conftest import ROOT
from release import pins

WORKFLOW = pins.recorded("workflow")
TARGETS = """all spectrum lightcurves fits tables figures simulations benchmark paper scaling
    simulations_comparison simulations_control simulations_missing simulations_validation
    results/lightcurves/600B.nc results/figures/spectra/600B/2d.png"""


def test_every_name_that_the_released_manual_lists_can_be_imported():
    for package, names in pins.MANUAL_NAMES.items():
        assert set(names.split()) <= set(import_module(f"kronspec.{package}").__all__)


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
