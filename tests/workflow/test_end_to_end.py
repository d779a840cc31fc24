"""The workflow as users run it, in a scratch folder."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import arviz as az
import numpy as np
import pytest
import yaml
from astropy.table import Table
from conftest import ROOT
from pypdf import PdfReader

from kronspec.data import Spectrum
from kronspec.data.files import read_json

PLANET = "<b>WASP & $(31) \\b"
FEW_ANALYSES = {
    "2d_masked": {"nights": ["600B"]},
    **{name: {"scales": []} for name in ("white_no_radius_prior", "2d_short_scale", "2d_direct")},
    **{name: {"scales": []} for name in ("2d_no_radius_prior", "2d_free_orbit")},
}


def command(folder, *arguments):
    own = folder / "Snakefile"
    where = ["--snakefile", own if own.exists() else ROOT / "Snakefile", "--directory", folder]
    return [sys.executable, "-m", "snakemake", *arguments, "--cores", "2", *where]


def snakemake(folder, *arguments):
    done = subprocess.run(command(folder, *arguments), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.slow
def test_the_real_600b_spectrum_is_the_papers(mirror, tmp_path):
    folder = mirror.holding("wasp31b-fors2-600b/Y.npy")
    snakemake(tmp_path, "spectrum", "--config", f"mirror={folder}")
    summary = read_json(tmp_path / "results/fits/600B/2d/summary.json")
    paper = yaml.safe_load((ROOT / "workflow/quoted/fortune2024.yaml").read_bytes())["retrievals"][
        "600B"
    ]["2d"]
    assert summary["retrieval"]["chi2r"] == pytest.approx(paper.pop("chi2r"), abs=0.15)
    for name, (mean, sd) in paper.items():
        assert summary["retrieval"][name]["mean"] == pytest.approx(mean, abs=0.3 * sd)
        assert summary["retrieval"][name]["sd"] == pytest.approx(sd, rel=0.15)
    assert 930 < summary["parameters"]["l_HFS"]["q50"] < 1150
    assert (summary["source"], summary["outliers"], len(summary["parameters"])) == (
        "published",
        15,
        117,
    )

    stored = az.from_netcdf(tmp_path / "results/fits/600B/2d/posterior.nc")
    assert max(float(v.max()) for v in az.rhat(stored).values()) <= 1.01
    assert min(float(v.min()) for v in az.ess(stored).values()) >= 400
    assert not stored.sample_stats["diverging"].any()


def test_the_workflow_passes_snakemakes_lint(tmp_path):
    snakemake(tmp_path, "--lint")


@pytest.mark.slow
def test_an_offline_run_survives_a_kill_makes_a_labelled_pdf_and_reruns_only_what_changed(
    tex, tmp_path, monkeypatch
):
    shutil.copy(ROOT / "Snakefile", tmp_path)
    for name in ("config", "paper", "workflow"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("ms.pdf"))
    monkeypatch.setenv(
        "XLA_FLAGS", "--xla_backend_optimization_level=0"
    )  # fits this short are all compilation
    (tmp_path / "my spectrum.csv").write_text(
        "wavelength (nm),width,radius_ratio,radius_ratio_err\n"
        + "".join(f"{w},20,{0.125 + 0.004 * (w == 770)},0.001\n" for w in range(690, 830, 20))
    )
    overrides = {
        "scale": "test",
        "mirror": "nowhere",
        "planet": {"name": PLANET},
        "analyses": FEW_ANALYSES,
        "joint": {"2d": {"start_from": None}},
        "spectra": {"mine": {"file": "my spectrum.csv"}},
    }
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(overrides))
    reports = ["results/fits/600B/white/report.html", "results/fits/joint/2d/report.html"]
    notebook = "results/notebooks/fits/joint/2d.ipynb"
    targets = ["paper", "lightcurves", *reports, notebook]
    arguments = [*targets, "--configfile", tmp_path / "small.yaml"]

    with subprocess.Popen(command(tmp_path, *arguments), start_new_session=True) as first:
        while not list(tmp_path.glob("logs/fits/*/*.log")):
            assert first.poll() is None
            time.sleep(0.2)
        os.killpg(first.pid, signal.SIGKILL)
    assert not list(tmp_path.glob("results/fits/*/*/summary.json"))
    printed = snakemake(tmp_path, *arguments)
    assert f"600RI: SIMULATED data\nThe manuscript is {tmp_path / 'paper/ms.pdf'}" in printed
    assert "Overfull" not in printed
    text = " ".join(
        " ".join(p.extract_text() for p in PdfReader(tmp_path / "paper/ms.pdf").pages).split()
    )
    assert PLANET.replace(" ", "") in text.replace(" ", "")
    assert "The 600B night is simulated here" in text
    assert "This run had no real night" in text
    assert not re.search(r"\?\?|\bnan\b", text)

    assert not (tmp_path / "results/sources").exists(), "a test run must not bind later ones"
    folders = [path.parent for path in tmp_path.glob("results/fits/*/*/summary.json")]
    assert len(folders) == 8
    for folder in folders:
        summary = read_json(folder / "summary.json")
        assert summary["source"] == "simulated"
        assert "unfit for science" in summary["warning"]
        assert (folder / "spectrum.ecsv").exists() == (folder.name in ("1d", "2d"))
    for report in reports:
        page = (tmp_path / report).read_text(encoding="utf-8")
        assert "SIMULATED DATA" in page
        assert "The chains have not converged" in page
        assert "&lt;b&gt;WASP &amp; $(31)" in page
    explored = (tmp_path / notebook).read_text(encoding="utf-8")
    assert "Source: simulated" in explored and "image/png" in explored
    joint = Spectrum.read(tmp_path / "results/fits/joint/2d/spectrum.ecsv")
    assert set(joint.meta["night"]) == {"600B", "600RI"}
    assert np.allclose(np.sqrt(joint.depth), 0.125, atol=0.01)

    tables = {path.stem: Table.read(path) for path in tmp_path.glob("results/tables/*.ecsv")}
    assert len(tables["reproduction"]) == 0, "simulated nights are never compared with the paper"
    assert set(tables["recovery"]["source"]) == set(tables["masked"]["source"]) == {"simulated"}
    potassium = {row["spectrum"]: row for row in tables["potassium"]}
    assert potassium["mine"]["delta_k"] == pytest.approx(0.004)
    assert potassium["sing2015_stis"]["status"].startswith("left out")

    assert "Nothing to be done" in snakemake(tmp_path, *arguments)

    report = [sys.executable, "-m", "snakemake", *arguments, "--report", "all.html"]  # no --cores
    subprocess.run(report, cwd=tmp_path, check=True)
    assert "Fit reports" in (tmp_path / "all.html").read_text(encoding="utf-8")

    def pending():
        return set(
            re.findall(r"^(?:local)?rule (\w+):", snakemake(tmp_path, *arguments, "-n"), re.M)
        )

    with (tmp_path / "paper/sections/method.tex").open("a") as section:
        section.write("One more sentence.\n")
    assert pending() == {"paper"}
    (tmp_path / "results/figures/spectra_600B.pdf").unlink()
    assert pending() == {"paper", "figure_spectra_600B"}

    overrides["nights"] = {"600B": {"priors": {"l_CM": {"grid_scale": [1, 9]}}}}
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(overrides))
    plan = snakemake(tmp_path, *arguments, "--dry-run")
    rerun = {f.parts[-2:] for f in folders if f"logs/fits/{f.parent.name}/{f.name}.log" in plan}
    assert rerun == {("600B", "2d"), ("600B", "2d_masked"), ("joint", "2d")}
