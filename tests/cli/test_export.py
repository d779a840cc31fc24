"""Exports are read here as each code documents its input, and compared with the stored tables."""

import csv
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose
from release.pins import FILES

from kronspec import KronspecError
from kronspec.cli import main
from kronspec.data import LightCurves, Spectrum
from kronspec.data.lightcurves import channel_edges
from kronspec.data.preparation import prepared
from kronspec.data.quality import scatter
from kronspec.report import export_spectrum
from kronspec.report.export.losses import lost_correlation, slope_error_ratio
from kronspec.results.spectra import spectrum_of
from kronspec.results.stored import StoredFit
from kronspec.spec.fit import DataSpec

LOOK = FILES / "look"
TABLE = Table.read(LOOK / "spectrum.ecsv")
COVARIANCE = Table.read(LOOK / "covariance.ecsv").to_pandas().to_numpy()
CENTRE, LOW, HIGH = (TABLE[f"wavelength{end}"].value / 1e4 for end in ("", "_low", "_high"))
DEPTH, SHAPE = TABLE["depth"].value, Spectrum.read(LOOK / "spectrum.ecsv").depth_err_shape
LIGHT = scatter(StoredFit(LOOK).groups["light_curves"]["raw_flux"].values) ** -2
EVERY = [("petitradtrans", "a.fits"), ("petitradtrans", "a.dat"), ("taurex", "a.dat")]
EVERY += [("platon", "a.npz"), ("platon", "a.dat"), ("csv", "a.csv"), ("latex", "a.tex")]


@pytest.mark.parametrize(
    ("to", "columns"),
    [
        ("petitradtrans", [CENTRE, HIGH - LOW, DEPTH, SHAPE]),
        ("poseidon", [CENTRE, (HIGH - LOW) / 2, DEPTH, SHAPE]),
        ("taurex", [CENTRE, DEPTH, SHAPE, HIGH - LOW]),
        ("platon", [1e-6 * LOW, 1e-6 * HIGH, DEPTH, SHAPE]),
    ],
)
def test_text_has_each_codes_columns_and_the_user_is_told_what_is_lost(to, columns, tmp_path):
    said = " ".join(export_spectrum(LOOK, to=to, out=(out := tmp_path / "a.dat")))
    assert_allclose(np.loadtxt(out, comments=None if to == "poseidon" else "#").T, columns, 1e-12)
    for words in ("SIMULATED", "LAPLACE", "Fit an offset", "Correlation lost"):
        assert words in said
        assert (words in out.read_text()) == (to != "poseidon")


def test_arrays_and_tables_hold_the_spectrum(tmp_path):
    for to, name in EVERY:
        export_spectrum(LOOK, to=to, out=tmp_path / name)
    table = fits.getdata(tmp_path / "a.fits", "SPECTRUM")
    assert_allclose(
        [table[k] for k in ("WAVELENGTH", "WIDTH", "FLUX")], [CENTRE, HIGH - LOW, DEPTH]
    )
    assert_allclose(table["COVARIANCE"], COVARIANCE)
    with np.load(tmp_path / "a.npz") as arrays:
        assert_allclose(arrays["bins"].T, [1e-6 * LOW, 1e-6 * HIGH])
        assert_allclose([arrays["depths"], arrays["errors"]], [DEPTH, SHAPE])
        assert "SIMULATED DATA" in arrays["notes"]
    back = Spectrum.read(tmp_path / "a.csv")
    assert_allclose([back.depth, back.depth_err], [DEPTH, TABLE["depth_err"]])
    rows = [line for line in (tmp_path / "a.tex").read_text().splitlines() if line[0] == "0"]
    numbers = np.array([re.findall(r"[\d.]+", row) for row in rows], dtype=float).T
    assert_allclose(numbers[:2], [LOW, HIGH], atol=6e-5)
    assert_allclose(numbers[2:] / 1e6, [DEPTH, SHAPE, TABLE["depth_err"]], atol=6e-7)
    for name in ("a.fits", "a.csv", "a.tex"):
        assert b"SIMULATED DATA" in (tmp_path / name).read_bytes()


def test_bins_keep_the_covariance_and_reach_as_far_as_their_channels(tmp_path):
    edges = tmp_path / "edges.txt"
    np.savetxt(edges, [0.1, LOW[0], (CENTRE[1] + CENTRE[2]) / 2, CENTRE[3] + 1e-4])
    said = export_spectrum(LOOK, to="petitradtrans", out=tmp_path / "a.fits", bin=edges)
    assert "4 of 5 channels were averaged into 2 of the 3 bins" in " ".join(said)
    weights = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]]) * LIGHT
    weights /= weights.sum(axis=1, keepdims=True)
    table = fits.getdata(tmp_path / "a.fits", "SPECTRUM")
    assert_allclose(table["FLUX"], weights @ DEPTH)
    assert_allclose(table["COVARIANCE"], weights @ COVARIANCE @ weights.T)
    assert_allclose(table["WIDTH"], HIGH[[1, 3]] - LOW[[0, 2]])


@pytest.mark.parametrize("bins", ["R1000", 5000, LOOK / "spectrum.ecsv"])
def test_bins_as_fine_as_the_channels_change_nothing(bins, tmp_path):
    export_spectrum(LOOK, to="taurex", out=tmp_path / "a.dat", bin=bins)
    assert_allclose(np.loadtxt(tmp_path / "a.dat").T[1:], [DEPTH, SHAPE, HIGH - LOW])


def test_a_single_bin_has_its_whole_error(tmp_path):
    export_spectrum(LOOK, to="taurex", out=tmp_path / "a.dat", bin=1)
    weights = LIGHT / LIGHT.sum()
    assert np.loadtxt(tmp_path / "a.dat")[2] ** 2 == pytest.approx(weights @ COVARIANCE @ weights)


def test_the_lost_correlation_is_that_of_simulated_fits():
    x, rng = np.linspace(1, 2, 30), np.random.default_rng(0)
    assert_allclose(lost_correlation(np.eye(30) + 50), 0, atol=1e-12)
    covariance = np.eye(30) + 50 + np.exp(-((x - x[:, None]) ** 2) / 0.1)
    draws = rng.multivariate_normal(np.zeros(30), covariance, 20_000)
    shape = draws - draws.mean(axis=1, keepdims=True)
    fitted, assumed = np.polyfit(np.log(x), draws.T, 1, w=1 / shape.std(axis=0), cov="unscaled")
    ratio = fitted[0].std() / np.sqrt(assumed[0, 0, 0])
    assert slope_error_ratio(x, covariance) == pytest.approx(ratio, rel=0.03)
    assert_allclose(
        lost_correlation(covariance)[0, 1:], np.corrcoef(shape.T)[0, 1:] + 1 / 29, atol=0.04
    )


@pytest.mark.parametrize(("to", "name"), EVERY)
def test_names_stay_text(to, name, tmp_path):
    folder, planet = (
        shutil.copytree(LOOK, tmp_path / "fit"),
        '=1+1,"é" 50% <b> \\input{x}_\n1 2 3 4',
    )
    summary = json.loads((folder / "summary.json").read_bytes()) | {"planet": planet}
    (folder / "summary.json").write_text(json.dumps(summary))
    export_spectrum(folder, to=to, out=(out := tmp_path / name))
    if to == "csv":
        rows = list(csv.DictReader(out.read_text(encoding="utf-8").splitlines()))
        assert [row["planet"] for row in rows] == ["'" + planet.replace("\n", " ")] * 5
    elif to == "latex":
        assert r"50\% \textless{}b\textgreater{} \textbackslash{}input\{x\}\_ 1" in out.read_text()
    elif name.endswith(".dat"):
        assert np.loadtxt(out).shape == (5, 4)
    else:
        notes = fits.getheader(out)["COMMENT"] if to == "petitradtrans" else np.load(out)["notes"]
        assert r'=1+1,"\xe9" 50% <b>' in " ".join(notes)


@pytest.mark.parametrize(("to", "name"), [*EVERY, ("poseidon", "a.dat")])
def test_only_an_unedited_export_is_replaced_unasked(to, name, tmp_path):
    out = tmp_path / name
    for bins in (None, None, *[2] * (to != "poseidon")):
        export_spectrum(LOOK, to=to, out=out, bin=bins)
    out.write_bytes(edited := out.read_bytes() + b"% mine")
    with pytest.raises(KronspecError, match="--overwrite"):
        export_spectrum(LOOK, to=to, out=out)
    assert out.read_bytes() == edited
    export_spectrum(LOOK, to=to, out=out, overwrite=True)
    assert b"% mine" not in out.read_bytes()
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit --to csv --out a.csv --bin 0", "--bin is '0'"),
        ("fit --to csv --out a.csv --bin absent.txt", "absent.txt"),
        ("fit --to csv --out a.csv --bin red.txt", "none of its bins"),
        ("fit --to csv --out fit/spectrum.ecsv --overwrite", "one of a fit's results"),
        ("fit --to csv --out fit", "is a folder"),
        ("fit --to csv --out red.txt/a.csv", "cannot be written"),
        ("fit --to taurex --out a.fits", "no name for this export"),
        ("fit --to petitradtrans --out a_x1d.fits", "_x1d"),
        ("absent --to csv --out a.csv", "no finished fit"),
        (f"{FILES / 'white'} --to csv --out a.csv", "no spectrum"),
    ],
)
def test_a_refusal_gives_its_cause_and_writes_nothing(words, cause, tmp_path, capsys):
    shutil.copytree(LOOK, "fit")
    (tmp_path / "red.txt").write_text("3\n4\n5\n")
    before = {path: path.is_dir() or path.read_bytes() for path in tmp_path.rglob("*")}
    assert main(["export", *words.split()]) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.is_dir() or path.read_bytes() for path in tmp_path.rglob("*")} == before


def stored(folder, **changes):
    """A copy of the stored fit, with another spectrum."""
    spectrum = Spectrum.read(
        shutil.copytree(FILES.with_name("files_2a7c0f1") / "look", folder) / "spectrum.ecsv"
    )
    count = len(changes["wavelength"])
    changes = {"depth": np.linspace(0.01, 0.011, count), "weight": np.ones(count)} | changes
    changes["meta"] = spectrum.meta | {"night": ["gaps"] * count}
    spectrum = replace(spectrum, covariance=1e-8 * (np.eye(count) + 1), **changes)
    spectrum.write(folder / "spectrum.ecsv", folder / "covariance.ecsv")
    return folder


def rebuilt(to, path):
    """The (M, 2) edges in µm, and the depths, as that code makes them of the file."""
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return 1e6 * arrays["bins"], arrays["depths"]
    if path.suffix == ".csv":
        return (back := Spectrum.read(path)).edges.to_value("um"), back.depth
    if path.suffix == ".tex":
        rows = [re.findall(r"[\d.]+", row) for row in path.read_text().splitlines() if "--" in row]
        numbers = np.array([row for row in rows if len(row) == 5], dtype=float)
        return numbers[:, :2], numbers[:, 2] / 1e6
    if path.suffix == ".fits":
        table = fits.getdata(path, "SPECTRUM")
        centre, width, depth = (table[name] for name in ("WAVELENGTH", "WIDTH", "FLUX"))
    elif to == "platon":
        return 1e6 * np.loadtxt(path)[:, :2], np.loadtxt(path)[:, 2]
    else:
        centre, width, depth = np.loadtxt(path).T[[0, 3, 1] if to == "taurex" else [0, 1, 2]]
    return centre[:, None] + np.outer(width if to == "poseidon" else width / 2, [-1, 1]), depth


@pytest.mark.parametrize("seed", range(3))
def test_every_code_rebuilds_our_bins_on_an_uneven_grid_with_gaps(seed, tmp_path):
    rng = np.random.default_rng(seed)
    edges = channel_edges(0.5 + np.cumsum(rng.uniform(0.01, 0.2, 13)))[rng.uniform(size=12) < 0.7]
    centres = edges[:, 0] + np.ptp(edges, axis=1) * rng.uniform(0.1, 0.9, len(edges))
    folder = stored(tmp_path / "fit", wavelength=centres * units.um, edges=edges * units.um)
    for to, name in [*EVERY, ("poseidon", "a.dat")]:
        export_spectrum(folder, to=to, out=tmp_path / name, overwrite=True)
        found, depth = rebuilt(to, tmp_path / name)
        assert_allclose(found, edges, rtol=0, atol=6e-5 if to == "latex" else 1e-12)
        assert_allclose(depth, np.linspace(0.01, 0.011, len(edges)), rtol=1e-3)


def test_an_export_that_needs_unknown_edges_asks_for_them(tmp_path):
    edges = np.array([[0.4, 0.55], [0.55, 0.7], [0.82, 0.92]])
    bands = {"wavelength": [0.48, 0.62, 0.87] * units.um, "edges": np.nan * edges * units.um}
    folder = stored(tmp_path / "fit", **bands)
    np.savetxt(tmp_path / "bands.txt", edges)
    for to, name in [*EVERY, ("poseidon", "a.dat")]:
        if to in ("csv", "latex"):
            export_spectrum(folder, to=to, out=tmp_path / name)
            assert "0.48" in (tmp_path / name).read_text()
        else:
            with pytest.raises(KronspecError, match=r"0\.48 µm has no known width.*--bin"):
                export_spectrum(folder, to=to, out=tmp_path / name)
        export_spectrum(folder, to=to, out=tmp_path / name, bin="bands.txt", overwrite=True)
        assert_allclose(rebuilt(to, tmp_path / name)[0], edges)


@pytest.mark.parametrize(("seed", "bins"), list(enumerate([2, 5, 7, "R12", "R30"])))
def test_an_export_bins_as_a_fit_does(seed, bins, tmp_path):
    rng = np.random.default_rng(seed)
    edges = channel_edges(1e4 + np.cumsum(rng.uniform(100, 300, 41)))[np.r_[:17, 23:40]]
    depth, dip = rng.uniform(0.01, 0.012, 34), np.arange(20) == 9
    curves = LightCurves(
        time=np.arange(20.0),
        wavelength=edges.mean(axis=1),
        edges=edges,
        flux=1 - np.outer(depth, dip) + 1e-9 * rng.normal(size=(34, 20)),
        counts=rng.lognormal(10, 1, 34),
    )
    spectrum = spectrum_of({"depth": depth + 1e-9 * rng.normal(size=(2, 9, 34))}, curves)
    own = {key: getattr(spectrum, key) for key in ("wavelength", "edges", "depth", "weight")}
    export_spectrum(stored(tmp_path / "fit", **own), to="taurex", out="a.dat", bin=bins)
    fitted = prepared([DataSpec(curves=curves, bin=bins)])[0].curves
    found, depths = rebuilt("taurex", tmp_path / "a.dat")
    assert_allclose(1e4 * found, fitted.edges)
    assert_allclose(depths, 1 - fitted.flux[:, 9], atol=1e-8)


@pytest.mark.parametrize("command", ["fit", "inspect", "export"])
def test_help_shows_no_default_for_what_has_none(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert "Undefined" not in capsys.readouterr().out
