"""Binning, masks and dilution, against sums and light curves that are made here."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from astropy import units
from astropy.table import Table

from kronspec.cli import main
from kronspec.cli.arguments import data_of, parser
from kronspec.data import LightCurves, Spectrum
from kronspec.data.entries import files_of
from kronspec.data.lightcurves import channel_edges
from kronspec.data.preparation import prepared
from kronspec.data.readers.wavelengths import halfway
from kronspec.data.wavelength_tables import read_bins
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.spec.fit import DataSpec, FitSpec

TIME = np.linspace(-0.1, 0.1, 120)
DIP = np.clip((0.05 - np.abs(TIME)) / 0.01, 0, 1)
ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3}


def pixels(low=10000, high=12000, count=40, *, depth=0.01, **more):
    edges = channel_edges(np.linspace(low, high, count + 1))
    centres = edges.mean(axis=1)
    depths = depth(centres) if callable(depth) else np.full(count, depth)
    given = {"time": TIME, "flux": 1 - np.outer(depths, DIP), "counts": np.ones(count)} | more
    return LightCurves(wavelength=centres, edges=edges, **given)


def prepare(*grids, period=None, **options):
    return [e.curves for e in prepared([DataSpec(curves=g, **options) for g in grids], period)]


@pytest.mark.parametrize("known", ["counts", "errors"])
def test_bins_are_sums_of_counts(known):
    rng = np.random.default_rng(1)
    level = rng.uniform(1e4, 1e6, 40)
    counts, darkening = rng.poisson(np.outer(level, 1 - 0.01 * DIP)), rng.uniform(size=(40, 2))
    curves = pixels(
        flux=counts / level[:, None],
        flux_err=np.outer(level**-0.5, np.ones(120)),
        counts=level if known == "counts" else None,
        limb_darkening=darkening,
        truth={"depth": darkening[:, 0].tolist(), "sigma": [1e-3] * 40, "b": 0.3},
        origins=("blue",) * 21 + ("red",) * 19,
    )
    (found,) = prepare(curves, bin=4)
    total = level.reshape(4, 10).sum(axis=1, keepdims=True)
    assert found.flux == pytest.approx(counts.reshape(4, 10, -1).sum(axis=1) / total)
    assert found.flux_err[:, :1] == pytest.approx(total**-0.5)
    assert found.edges == pytest.approx(channel_edges([10000, 10500, 11000, 11500, 12000]))
    mean = (level[:, None] * darkening).reshape(4, 10, 2).sum(axis=1) / total
    assert found.limb_darkening == pytest.approx(mean)
    assert found.truth == {"depth": pytest.approx(mean[:, 0]), "b": 0.3}
    assert found.origins == ("blue", "blue", "red", "red")


@pytest.mark.parametrize("seed", range(6))
def test_bins_take_whole_pixels_and_their_edges_say_which(seed):
    rng = np.random.default_rng(seed)
    limits = channel_edges(10000 + np.cumsum(rng.uniform(30, 60, 41)))
    counts = rng.poisson(rng.uniform(1e4, 1e6, (40, 1)), (40, 120))
    level = counts.mean(axis=1)
    curves = replace(
        pixels(flux=counts / level[:, None], counts=level), wavelength=limits.mean(1), edges=limits
    )
    (found,) = prepare(curves, bin=[9, 26, "R40"][seed % 3])
    assert np.array_equal(found.edges[1:, 0], found.edges[:-1, 1])
    assert np.isin(found.edges, limits).all() and found.counts.sum() == pytest.approx(level.sum())
    for flux, total, (low, high) in zip(found.flux, found.counts, found.edges, strict=True):
        inside = (low < curves.wavelength) & (curves.wavelength < high)
        assert flux * total == pytest.approx(counts[inside].sum(axis=0))


@pytest.mark.parametrize("bins", [30, 100, "R5000"])
def test_narrow_bins_never_repeat_a_pixel(bins):
    noise = 1 + 1e-3 * np.random.default_rng(3).standard_normal((40, 4000))
    (found,) = prepare(pixels(time=np.arange(4000.0), flux=noise), bin=bins)
    assert len(found.flux) == (30 if bins == 30 else 40) and found.counts.sum() == pytest.approx(40)
    assert np.abs(np.corrcoef(found.flux).diagonal(1)).max() < 0.07
    assert np.all(found.edges % 50 == 0)


def test_a_missing_pixel_leaves_no_dip():
    rng = np.random.default_rng(4)
    drifts = rng.normal(0, 0.01, (40, 1)) + rng.normal(0, 0.05, (40, 1)) * TIME
    whole = pixels(flux=1 - 0.01 * DIP + drifts, counts=rng.uniform(1, 2, 40))
    flux = np.where(rng.random((40, 120)) < 0.05, np.nan, whole.flux)
    flux[3, 30:70], flux[10:19, 5] = np.nan, np.nan
    expected, found = (prepare(c, bin=4)[0].flux for c in (whole, replace(whole, flux=flux)))
    expected[1, 5] = np.nan
    assert found == pytest.approx(expected, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("bins", [8, "R50"])
def test_shifted_visits_share_channels_and_depths(bins, seed):
    def depth(wavelength):
        return 1e-6 * wavelength

    shifts = np.random.default_rng(seed).uniform(-40, 40, 3)
    found = prepare(*(pixels(10000 + s, 12000 + s, depth=depth) for s in shifts), bin=bins)
    assert len(merge_channels(found).wavelength) == len(found[0].flux) == (8 if bins == 8 else 9)
    for curves in found:
        assert 1 - curves.flux[:, 60] == pytest.approx(depth(curves.edges.mean(axis=1)))


def test_orders_share_the_bins_of_their_overlap():
    blue, red = prepare(pixels(6000, 10000, 200), pixels(8500, 28000, 500), bin="R30")
    power = red.wavelength / np.ptp(red.edges, axis=1)
    assert power[1:-1] == pytest.approx(30, rel=0.15)  # to a pixel
    assert len(blue.flux) + len(red.flux) - len(merge_channels([blue, red]).wavelength) == 4
    assert blue.edges.max() <= 10000 and red.edges.min() >= 8500
    apart = prepare(pixels(3000, 5000), pixels(11000, 17000), bin=5)
    assert [len(curves.flux) for curves in apart] == [5, 5]


def test_no_bin_claims_the_gap_between_detectors():
    curves = pixels(count=100).select(channels=np.r_[:37, 58:100])
    (found,) = prepare(replace(curves, edges=halfway(curves.wavelength)), bin=10)
    assert found.edges[3:5] == pytest.approx(np.array([[10600, 10740], [11200, 11400]]))


@pytest.mark.parametrize("text", ["1.05:1.15um", "1050nm:1150nm", "1.05:1.15", [10500, 11500]])
def test_a_range_keeps_channels_or_sets_the_bins(text):
    assert prepare(pixels(), wavelength_range=text)[0].edges[[0, -1], [0, 1]].tolist() == [
        10500,
        11500,
    ]
    (found,) = prepare(pixels(), wavelength_range=text, bin=2)
    assert found.edges.tolist() == [[10500, 11000], [11000, 11500]]


@pytest.mark.parametrize(
    "text",
    [
        "1.0\n1.1\n1.2\n",
        "1200, 1100, 1000\n",
        "edge (nm)\n1000\n1100\n1200\n",
        "10000 11000\n11000 12000\n",
        "1.0,1.1,\n1.1,1.2,\n",
        "low;high\n1,1;1,2\n1,0;1,1\n",
        "wave_low_um,wave_high_um\n1.0,1.1\n1.1,1.2\n",
        "wavelength (um),width (nm)\n1.05,100\n1.15,100\n",
        "wavelength,half_width\n1.05,0.05\n1.15,0.05\n",
        "1.05 0.1\n1.15 0.1\n",
        "1.05 0.05 0.01 0.001\n# 1.1 0.1 0.01 0.001\n1.15 0.05 0.01 0.001\n",
    ],
)
def test_tables_of_bins(text, tmp_path):
    (path := tmp_path / "bins.txt").write_text(text)
    assert read_bins(path)[0] == pytest.approx(channel_edges([10000, 11000, 12000]))


def test_bins_of_the_exoplanet_archive(tmp_path):
    columns = {"CENTRALWAVELNG": [1.05, 1.15], "BANDWIDTH": [0.1, 0.1], "AUTHORS": ["A et al."] * 2}
    Table(columns, units={"BANDWIDTH": "micron"}).write(tmp_path / "a.tbl", format="ascii.ipac")
    assert read_bins(tmp_path / "a.tbl")[0] == pytest.approx(channel_edges([10000, 11000, 12000]))


def test_a_joint_spectrum_gives_each_order_its_bins_again(tmp_path):
    orders = pixels(6000, 10150, 200), pixels(8450, 28000, 500)
    first = prepare(*orders, bin="R30")
    centres, edges, _ = merge_channels(first)
    assert np.any(edges[1:, 0] < edges[:-1, 1] - 100)
    Spectrum(
        wavelength=centres * units.AA,
        edges=edges * units.AA,
        depth=np.full(len(edges), 0.01),
        covariance=1e-8 * np.eye(len(edges)),
    ).write(tmp_path / "spectrum.ecsv", tmp_path / "covariance.ecsv")
    for old, new in zip(first, prepare(*orders, bin=tmp_path / "spectrum.ecsv"), strict=True):
        assert new.edges == pytest.approx(old.edges)


@pytest.mark.parametrize(
    ("clock", "text"),
    [
        ({}, "-0.01:0.02"),
        ({"time_axis": "h"}, "-0.24:0.48"),
        ({"time_axis": "phase"}, "0.99:1.02"),
        ({"time_zero": 2459000.5}, "2459000.49:2459000.52"),
        ({"time_zero": 2459000.5}, "58999.99:59000.02"),
        ({"time_zero": 2459000.5, "time_origin": 2450000.0}, "9000.49:9000.52"),
        ({"time_zero": 2459000.5, "time_origin": 2459000.0, "time_axis": "s"}, "42336:44928"),
    ],
)
def test_masks_on_every_axis(clock, text):
    (found,) = prepare(pixels(**clock), mask_time=text)
    assert found.time.tolist() == TIME[(TIME < -0.01) | (TIME > 0.02)].tolist()


def test_a_mask_need_only_hit_one_visit():
    visits = pixels(time_zero=2459000.5), pixels(time_zero=2459003.5)
    assert [len(c.time) for c in prepare(*visits, mask_time="59003:59004")] == [120, 60]


def test_masks_as_flags_and_in_yaml(tmp_path):
    flags = ["inspect", "a.csv", "--mask-time", "-0.01:0.01", "--mask-time", "-.5:-.4"]
    assert data_of(parser().parse_args(flags))[0].mask_time == ["-0.01:0.01", "-.5:-.4"]
    (path := tmp_path / "fit.yaml").write_text("data: a.csv\nmask_time: [1:30, 2:30.5, [3, 4]]")
    assert FitSpec.read(path, **ORBIT).data[0].mask_time == ["1:30", "2:30.5", "3:4"]


def test_time_bins_keep_to_orbits_and_scan_directions():
    seconds = np.concatenate([5760 * orbit + 100 * np.arange(22.0) for orbit in range(4)])
    scan = np.arange(88) % 2
    curves = pixels(
        count=2,
        time=seconds / 86400,
        flux=np.tile(1 + 0.01 * scan + 1e-7 * seconds, (2, 1)),
        flux_err=np.full((2, 88), 1e-3),
        regressors={"scandir": scan, "clock": seconds},
    )
    (found,) = prepare(curves, bin_time=800)
    assert found.regressors["scandir"].tolist() == [0, 1] * 12
    clock = 86400 * found.time
    assert clock[:8] == pytest.approx([300, 400, 1100, 1200, 1800, 1900, 6060, 6160])
    assert found.regressors["clock"] == pytest.approx(clock)
    assert found.flux[0] == pytest.approx(1 + 0.01 * found.regressors["scandir"] + 1e-7 * clock)
    assert found.flux_err[0, :6] == pytest.approx(1e-3 / np.sqrt([4, 4, 4, 4, 3, 3]))


@pytest.mark.parametrize("period", [None, 3.0])
def test_the_model_is_averaged_over_a_time_bin(period):
    axis = {"time": TIME / 3, "time_axis": "phase"} if period else {}
    curves = pixels(**axis)
    curves.flux[0, 31] = np.nan  # on the ingress
    (entry,) = prepared([DataSpec(curves=curves, bin_time=720)], period)
    assert entry.exposure_time == pytest.approx(5 * 86400 * (TIME[1] - TIME[0]))
    assert entry.curves.flux[0] == pytest.approx(1 - 0.01 * DIP.reshape(24, 5).mean(axis=1))


@pytest.mark.parametrize("heading", ["", "wavelength (nm),ratio\n", "wave_nm,companion (%)\n"])
def test_dilution_restores_the_undiluted_light_curve(heading, tmp_path):
    scale = 100 if "%" in heading else 1
    (path := tmp_path / "d.csv").write_text(f"{heading}1200,{0.3 * scale}\n1000,{0.1 * scale}\n")
    star = pixels(flux_err=np.full((40, 120), 1e-3))
    light = (star.wavelength[:, None] - 9000) / 1e4
    both = replace(
        star, flux=(star.flux + light) / (1 + light), flux_err=star.flux_err / (1 + light)
    )
    (found,) = prepare(both, dilution=path)
    assert found.flux == pytest.approx(star.flux) and found.flux_err == pytest.approx(1e-3)
    (found,) = prepare(replace(both, counts=1 + light[:, 0]), dilution=path, bin=4)
    assert found.flux == pytest.approx(star.flux[:4])
    with pytest.raises(KronspecError, match=r"has a channel at 1\.2062 µm"):
        prepare(pixels(10000, 13000), dilution=path)


@pytest.mark.parametrize(
    ("name", "value"),
    [("CROWDSAP", 0.8), ("mdilution_tess", 0.8), ("third_light_pct", 20), ("flux ratio", 0.25)],
)
def test_a_column_of_dilution_means_what_its_name_says(name, value, tmp_path):
    (path := tmp_path / "d.csv").write_text(f"wave_nm,{name}\n900,{value}\n1300,{value}\n")
    (found,) = prepare(pixels(depth=0.008), dilution=path)
    assert found.flux == pytest.approx(pixels(depth=0.01).flux)


@pytest.mark.parametrize(
    ("flags", "table", "cause"),
    [
        ("--bin 0", "", "not between"),
        ("--bin 2.5", "", "whole number"),
        ("--bin absent.txt", "", "No such file"),
        ("--bin t.txt", "1.0\n", "has no bins"),
        ("--bin t.txt", "1.0\n1.2\n1.1\n", "do not increase"),
        ("--bin t.txt", "1.0 1.2\n1.1 1.3\n", "overlap"),
        ("--bin t.txt", "2.0\n2.1\n", "none of the bins"),
        ("--bin t.txt", "wavelength,depth\n1.0,1\n1.1,1\n", "has the columns"),
        ("--wavelength-range 1.2:1.1", "", "does not increase"),
        ("--wavelength-range 1:2pc", "", "Use angstrom"),
        ("--wavelength-range 1.1:1.2nm", "", "none in"),
        ("--mask-time 0.01", "", "colon"),
        ("--mask-time 1:2", "", "holds no exposure"),
        ("--mask-time -1:1", "", "leaves 0"),
        ("--bin-time -1", "", "greater than 0"),
        ("--dilution t.txt", "1.0 -0.1\n1.2 0.1\n", "negative"),
        ("--dilution t.txt", "wavelength,delta_mag\n1.0,3\n1.2,3\n", "no flux ratio"),
        ("--dilution t.txt", "wavelength,factor\n1.0,0.8\n1.2,0.8\n", "of one meaning"),
        ("--dilution t.txt", "band,crowdsap\n1.0,0.8\n1.2,0.8\n", "no table of dilution"),
        ("--dilution t.txt", "wavelength,crowdsap\n1.0,1.2\n1.2,1.2\n", "share beyond 1"),
    ],
)
def test_bad_input_is_refused(flags, table, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pixels().write("a.nc")
    (tmp_path / "t.txt").write_text(table)
    assert main(["inspect", "a.nc", *flags.split()]) == 1
    assert cause in capsys.readouterr().err


def test_the_fit_file_prepares_the_data_once_again(observe, tmp_path):
    from kronspec.analyses.analysis import Analysis
    from kronspec.results.fit_file import write_fit_file

    observe(np.random.default_rng(5), np.linspace(-0.1, 0.1, 160)).write(tmp_path / "a.nc")
    (tmp_path / "bins.txt").write_text("500\n600\n700\n")
    (tmp_path / "light.txt").write_text("400 0.2\n800 0.2\n")
    options = {"bin": "bins.txt", "dilution": "light.txt", "mask_time": "0:0.01", "bin_time": 220}
    (tmp_path / "own.yaml").write_text(yaml.safe_dump({"data": "a.nc"} | ORBIT | options))
    first = Analysis(FitSpec.read(tmp_path / "own.yaml"))
    assert {p.name for p in files_of(first.spec.data[0])} == {"a.nc", "bins.txt", "light.txt"}
    assert first.observations[0].exposure_time == pytest.approx(217, abs=1)
    write_fit_file(tmp_path / "fit.yaml", first.repeated)
    second = Analysis(FitSpec.read(tmp_path / "fit.yaml"))
    assert second.observations[0].exposure_time == first.observations[0].exposure_time
    assert np.array_equal(second.curves[0].flux, first.curves[0].flux)


def test_a_project_that_is_moved_finds_its_files(tmp_path):
    from kronspec.results.fit_file import write_fit_file

    (old := tmp_path / "old").joinpath("data").mkdir(parents=True)
    pixels().write(old / "data/a.nc")
    (old / "bins.txt").write_text("1000\n1100\n1200\n")
    spec = FitSpec(data=old / "data/a.nc", bin=old / "bins.txt", dilution="/light.txt", **ORBIT)
    write_fit_file(old / "results/fit/fit.yaml", spec)
    new = old.rename(tmp_path / "new")
    (entry,) = FitSpec.read(new / "results/fit/fit.yaml").data
    found = [str(path.resolve()) for path in files_of(entry)]
    assert found == [f"{new}/data/a.nc", f"{new}/bins.txt", "/light.txt"]
    assert "dilution: /light.txt" in (new / "results/fit/fit.yaml").read_text()

    summary = {"provenance": {"folder": str(new / "results/fit")}}
    alone = (new / "results/fit").rename(tmp_path / "alone")
    (alone / "summary.json").write_text(json.dumps(summary))
    assert FitSpec.read(alone / "fit.yaml").data[0].files == [new / "data/a.nc"]
