"""The rules of this stage, run by Snakemake."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kronspec.data import LightCurves
from kronspec.data.download import Store
from kronspec.data.files import checksum
from kronspec.paper.fors2.download import download_frames

ROOT = Path(__file__).parents[2]
CURVES = "results/lightcurves/600B.nc"

opt_in = pytest.mark.skipif(
    not os.environ.get("KRONSPEC_FULL_SIZE"), reason="takes minutes; set KRONSPEC_FULL_SIZE=1"
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # compiling outweighs running here

    def snakemake(*arguments, succeeds=True, **config):
        config = {"scale": "test", "mirror": "absent"} | config
        pairs = [f"{k}={json.dumps(v) if isinstance(v, dict) else v}" for k, v in config.items()]
        command = [sys.executable, "-m", "snakemake", "-c1", "-s", ROOT / "Snakefile", *arguments]
        done = subprocess.run(
            [*command, "--config", *pairs],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
        assert (done.returncode == 0) == succeeds, done.stderr
        return done.stdout + done.stderr

    return snakemake


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.slow
def test_from_the_archive_to_a_fit(run, archive, night, settings, tmp_path):
    options = settings["archive"] | archive.addresses | {"pause": 0}
    done, left = list(archive.files)[:7], list(archive.files)[7:]
    download_frames(done, tmp_path / "resources/fors2/600B", options, Store(cache=tmp_path))
    archive.requests.clear()
    archive.faults[left[0]] = [503]

    summary = "results/fits/600B/white/summary.json"
    output = run(summary, source="archive", reduction={"archive": options})
    assert "lists 82 frames, about 7" in output
    assert "GREY ATMOSPHERE" in output
    assert sorted(key for key in archive.requests if key != "query") == [left[0], *left]
    manifest = read(tmp_path / "results/reduction/600B/archive/manifest.json")
    assert [row["sha256"] for row in manifest["files"]] == [checksum(f) for f in night.files]

    curves = LightCurves.read(tmp_path / CURVES)
    assert (curves.source, curves.truth) == ("archive", None)
    assert "grey atmosphere" in curves.credit
    assert "the trial finds" in (tmp_path / "logs/reduction/600B/download.log").read_text()
    assert np.abs(curves.flux - night.injected.flux).max() < 3e-3
    fit = read(tmp_path / summary)
    assert fit["source"] == "archive"
    assert abs(fit["parameters"]["T0"]["mean"]) < 3 * fit["parameters"]["T0"]["sd"] < 3e-3


def test_no_network_is_named(run, closed_port):
    config = {"source": "archive", "reduction": {"archive": {"tap_url": closed_port}}}
    output = run("lightcurves", succeeds=False, **config)
    assert f"{closed_port}: cannot be reached (connection refused)" in output
    assert "--config source=simulated" in output


def test_local_folder_needs_no_archive(run, night, closed_port):
    nights = {"600B": {"folder": str(night.files[0].parent)}}
    reduction = {"archive": {"tap_url": closed_port}, "nights": nights}
    plan = run(
        "-n", "results/reduction/600B/comparison.json", source="archive", reduction=reduction
    )
    assert "list_frames" in plan
    assert "query_archive" not in plan


@opt_in
def test_simulated_night_stands_in_and_is_made_once(run, closed_port, tmp_path):
    reduction = {"archive": {"tap_url": closed_port}}
    target = "results/reduction/600RI/recovery.json"
    assert "using the SIMULATED source in place of archive" in run(target, reduction=reduction)
    figures = read(tmp_path / target)
    assert figures["rms_over_expected"] <= 1.1
    assert figures["wavelength_error_angstrom"] <= 0.3
    assert not list(tmp_path.rglob("*.fits"))

    curves = LightCurves.read(tmp_path / "results/lightcurves/600RI.nc")
    assert (curves.source, curves.flux.shape) == ("simulated", (22, 40))
    assert curves.limb_darkening.T.tolist() == [curves.truth["c1"], curves.truth["c2"]]
    assert curves.truth["sigma"] == pytest.approx(np.linspace(5e-4, 7e-4, 22), rel=0.15)

    prior = {"b": {"normal": [0.7, 0.1]}}
    assert "Nothing to be done" in run(target, reduction=reduction, priors=prior)


@opt_in
@pytest.mark.parametrize("name", ["600B", "600RI"])
@pytest.mark.parametrize(
    "simulation",
    [{}, {"layout": "full", "wavelength_offset": 20, "missing_exposures": [10]}, {"odd": True}],
    ids=["window", "full", "odd"],
)
def test_whole_nights_are_recovered(run, tmp_path, name, simulation):
    target = f"results/reduction/{name}/recovery.json"
    run(target, scale="standard", source="simulated", reduction={"simulation": simulation})
    figures = read(tmp_path / target)
    assert figures["rms_over_expected"] <= 1.1
    assert abs(figures["depth_bias_ppm"]) < 30
    assert figures["wavelength_error_angstrom"] <= 0.3
