"""The examples and flags in the manual of release 0.1.0, word for word, on small simulated data."""

import json
import logging
import shlex
import shutil
from functools import partial
from pathlib import Path
from string import Template

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release.pins import FILES, recorded

import kronspec.analyses
import kronspec.inference
import kronspec.report
from kronspec.cli import main
from kronspec.data import LightCurves, Spectrum
from kronspec.inference import Sampling
from kronspec.transit import Orbit, transit

QUICK = Sampling(laplace=True, min_draws=50)
READING = "--wavelengths 480,520,560,590,620 --wavelength-unit nm --time-unit h"
ORBIT = "--period 3.4059095 --t0 2457433.75 --a-rs 8.19 --impact 0.761"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log := logging.getLogger("kronspec"), name, getattr(log, name))


def blocks(page, language):
    return [text for kind, text in recorded("examples")[page].values() if kind == language]


def tutorial_commands():
    variables = {}
    for line in "".join(blocks("tutorial", "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(Template(line).substitute(variables))
        if words[0] == "kronspec":
            yield words[1:]
        else:
            variables.update([words[0].split("=")])


def test_the_librarys_examples_run(monkeypatch):
    shutil.copytree(FILES / "config", "config")
    Path("results/lightcurves").mkdir(parents=True)
    shutil.copy(FILES / "complete.nc", "results/lightcurves/600B.nc")
    first, extended, direct, *others = blocks("library", "python")
    monkeypatch.setattr(kronspec.inference, "fit", partial(kronspec.inference.fit, sampling=QUICK))
    exec(first, names := {})
    spectrum, result = names["spectrum"], names["result"]
    assert np.all(abs(spectrum.depth - names["curves"].truth["depth"]) < 4 * spectrum.depth_err)
    assert {"flux", "raw_flux", "mean", "outlier"} <= set(result.light_curves)
    assert set(result.posterior) == set(result.best)
    assert not result.diagnostics.problems

    names["fit"] = lambda model: model.pymc  # test_numbers.py evaluates a model of this kind
    for text in (extended, direct, *others):
        exec(text, names)
    assert "a_rs_cubed" in names["model"].pymc.named_vars
    assert {"radius", "log_haze", "depth"} <= set(names["result"].named_vars)
    assert names["draws"].shape == (100, 5, 40)


def test_the_tutorial_runs(monkeypatch, capsys):
    (folder := Path("wasp80b-gtc")).mkdir()
    time, rng = np.linspace(-0.09, 0.09, 40), np.random.default_rng(0)
    orbit = Orbit(period=3.06785547, t0=0.0, a_rs=12.76, impact=0.161)
    flux = np.ravel(transit(time, orbit, depth=0.03, c1=0.4, c2=0.2))
    for channel in range(21):
        science = 2e6 * (flux + 5e-4 * rng.normal(size=40))
        columns = [time + 2456125.41738 + 238 * orbit.period, science, np.full(40, 4e6)]
        np.savetxt(folder / f"CH{channel:02}.dat", np.transpose(columns), header="BJD F_sci F_ref")
    assert main(next(tutorial_commands())) == 0
    assert "21 channels × 40 exposures" in capsys.readouterr().out
    assert Path("inspect.png").is_file()

    quick = partial(kronspec.analyses.fit_transit, orbit="fixed", sampling=QUICK)
    monkeypatch.setattr(kronspec.analyses, "fit_transit", quick)
    monkeypatch.setattr(kronspec.report, "write_report", Path)  # test_files.py makes reports
    tables, python = blocks("tutorial", "python")
    exec(python, fitted := {})
    exec(tables, read := {})
    assert np.all(abs(fitted["spectrum"].depth - 0.03) < 4 * fitted["spectrum"].depth_err)
    assert_allclose(read["spectrum"]["depth"], fitted["spectrum"].depth)
    assert_allclose(read["covariance"], fitted["spectrum"].covariance)


@pytest.mark.parametrize(
    "words",
    [
        *tutorial_commands(),
        shlex.split(f"fit absent {ORBIT} --out o --max-draws 500 --threads 2 --eclipse 0.1"),
        shlex.split(f"fit {ORBIT} --orbit free --outliers marginalise --out=o absent other"),
        shlex.split(f"fit absent {ORBIT} --out o --prior mean_radius=none --prior T0=fixed:-0.1"),
        shlex.split("inspect absent --dataset second --plot figure.svg"),
    ],
)
def test_a_command_line_gets_as_far_as_looking_for_its_data(words, capsys):
    assert main(words) == 1
    assert next(word for word in words if word.startswith(("absent", "wasp80b-", "hat-"))) in (
        capsys.readouterr().err
    )


def test_the_flags_for_a_bare_array_mean_the_same(capsys):
    flux = 1 + 1e-3 * np.random.default_rng(0).normal(size=(12, 12))
    flux[:, 3] = 1 + 30 * (flux[:, 3] - 1)
    np.save("flux.npy", flux)
    np.savetxt("w.txt", np.linspace(1, 2.1, 12))
    np.savetxt("t.txt", np.arange(12) * 5)
    words = "inspect flux.npy --wavelengths w.txt --wavelength-unit um --times t.txt"
    words += " --time-unit min --first-axis time --drop-channels 0,3 --plot seen.pdf"
    assert main(words.split()) == 0
    printed = capsys.readouterr().out
    for text in ("10 channels × 12 exposures", "1.1 to 2.1 µm", "cadence of 300.0 s"):
        assert text in printed
    assert Path("seen.pdf").read_bytes().startswith(b"%PDF")


def test_the_flags_of_a_fit_mean_the_same():
    curves, gaps = (LightCurves.read(FILES / name) for name in ("complete.nc", "gaps.nc"))
    for index, flux in enumerate(curves.flux):
        columns = [24 * (curves.time + 0.25), 2 + 0 * flux, flux, gaps.flux_err[0]]
        np.savetxt(f"c{index}.txt", np.transpose([*columns, *gaps.regressors.values()]))
    words = f"""fit c0.txt c1.txt c2.txt c3.txt c4.txt {READING} {ORBIT} --out out
        --heading time,other,mine,sd,airmass,fwhm --column flux=mine --column flux_err=sd
        --time-zero 2457433.5 --credit Someone --planet Some-b --orbit fixed
        --prior c2=fixed:0.1 --prior c1=normal:0.5,0.2 --prior l_t=log_uniform:0.01,0.1
        --kernel matern52 --regressors AIRMASS --gp-inputs fwhm --errors one_scale --wss shared
        --limb-darkening per_channel --outliers replace --eccentricity 0.01 --omega 80
        --exposure-time 60 --scale-height 0.0016 --laplace --seed 7 --max-draws 900 --threads 1"""
    assert main(words.split()) == 0
    summary = json.loads(Path("out/summary.json").read_bytes())
    model = {"kernel": "matern52", "regressors": ["airmass"], "gp_inputs": ["fwhm"]}
    model |= {"errors": "one_scale", "wss": "shared", "limb_darkening": "per_channel"}
    model |= {"eccentricity": 0.01, "omega": 80, "exposure_time": 60, "eclipse": None}
    assert {key: summary["model"][key] for key in model} == model
    assert [summary["fixed"][name] for name in ("T0", "a_rs", "b", "c2")] == [0, 8.19, 0.761, 0.1]
    assert summary["priors"]["c1"] == {"normal": [0.5, 0.2]}
    assert summary["priors"]["l_t"] == {"log_uniform": [0.01, 0.1]}
    assert {"beta_airmass[4]", "l_fwhm", "error_scale", "h_WSS"} <= set(summary["parameters"])
    assert {"mean_radius", "alpha", "delta_na"} <= set(summary["retrieval"])
    assert (summary["planet"], summary["method"]) == ("Some-b", "laplace")
    assert (summary["provenance"]["seed"], summary["time_zero"]) == (7, 2457433.75)
    assert "Someone" in summary["credit"]
    old = json.loads((FILES / "look/summary.json").read_bytes())
    assert set(old) - {"truth"} <= set(summary)
    for part in ("diagnostics", "provenance"):
        assert set(old[part]) <= set(summary[part])
    spectrum = Spectrum.read("out/spectrum.ecsv")
    assert_allclose(spectrum.wavelength.value, curves.wavelength)
    assert np.all(abs(spectrum.depth - curves.truth["depth"]) < 4 * spectrum.depth_err)
    assert Path("out/report.html").is_file()
