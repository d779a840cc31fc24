"""What every layout hands on alike: counts, instrument, regressors and limb darkening."""

import numpy as np
import pytest
from data.layouts import BJD, TABLES, assert_flux, night, table, warnings_of, write
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import read_datasets, read_light_curves
from kronspec.data.entries import read_entries
from kronspec.spec.fit import DataSpec

TIME, NM, FLUX, ERROR = night(np.random.default_rng(0), channels=4)
LEVEL = np.array([3e5, 2e6, 40.0, 7e4])
SCAN = np.arange(len(TIME)) % 2
layouts = pytest.mark.parametrize("layout", TABLES)


@layouts
def test_counts_are_kept_only_of_counts(layout, tmp_path):
    def read(name, **grids):
        return read_light_curves(write(layout, tmp_path / name, {"t": TIME}, NM, grids))

    curves = read("a", flux=FLUX * LEVEL[:, None])
    assert_allclose(curves.flux * curves.counts[:, None], FLUX * LEVEL[:, None])
    assert read("b", flux=FLUX).counts is None
    assert read("c", mag=10 - 2.5 * np.log10(FLUX)).counts is None
    if layout != "wide":
        assert read("d", target=FLUX * LEVEL[:, None], comp=7 + 0 * FLUX).counts is None


def test_counts_law_and_instrument_survive_selection_storage_and_joining(tmp_path):
    arrays = {"t": TIME, "wave_nm": NM, "flux": FLUX * LEVEL[:, None], "ld_coeff": FLUX[:, :4]}
    whole = read_light_curves(arrays, instrument="HST/WFC3")
    whole.select(channels=[0, 1]).write(tmp_path / "a.nc")
    whole.select(channels=[2, 3]).write(tmp_path / "b.nc")
    joined = read_light_curves(tmp_path)
    assert (joined.instrument, joined.law) == ("wfc3", "nonlinear")
    for name in ("flux", "counts", "limb_darkening"):
        assert_allclose(getattr(joined, name), getattr(whole, name))
    other = read_light_curves(tmp_path / "a.nc", instrument="STIS")
    assert other.instrument == "stis" and "wfc3 wrong" in warnings_of(other)[0]


@layouts
@pytest.mark.parametrize(
    ("name", "values"),
    [("scan", SCAN), ("Scan Direction", 2 * SCAN - 1), ("scandir", SCAN + 1), ("reverse", SCAN)],
)
def test_scan_direction_and_centroids_get_standard_names(layout, name, values, tmp_path):
    series = {"t": TIME, name: values, "xpos": TIME**2, "y_width": TIME**3, "hst_phase": SCAN / 3}
    series |= {"visit": 0 * SCAN, "orbit": TIME // 0.066, "phase": TIME / 3 % 1}
    flux = FLUX * (1 + SCAN)
    (curves,) = read_datasets(write(layout, tmp_path / "a", series, NM, {"flux": flux}))
    assert_flux(curves, flux)
    for key, expected in {"scandir": SCAN, "centroid_x": TIME**2, "centroid_sy": TIME**3}.items():
        assert_allclose(curves.regressors[key], expected)
    assert {"xpos", "hst_phase"} < curves.regressors.keys()
    assert curves.regressors.keys().isdisjoint({"visit", "orbit", "phase"})


def test_scans_in_words_and_namesakes(tmp_path):
    def read(name, **series):
        path = write("long", tmp_path / name, {"t": TIME, **series}, NM, {"flux": FLUX})
        return read_light_curves(path).regressors

    assert_allclose(read("a", scan=np.array(["Forward", "Reverse"])[SCAN])["scandir"], SCAN)
    assert set(read("b", scan=np.arange(len(TIME)), phase=TIME / 0.066 % 1)) == {"scan", "phase"}


@pytest.mark.parametrize(
    ("columns", "law", "expected"),
    [
        ({"u1": 0.6}, "linear", [0.6]),
        ({"c1": 0.6, "law": "Linear"}, "linear", [0.6]),
        ({"c1": 0.6, "c2": 0.5}, "quadratic", [0.6, 0.5]),
        (
            {"c1": 0.6, "c2": 0.5, "c3": "", "c4": "", "profile": "quadratic"},
            "quadratic",
            [0.6, 0.5],
        ),
        ({"c1": 0.6, "c2": 0.5, "profile": "power-2"}, "power2", [0.6, 0.5]),
        ({"c1": 0.6, "c2": 0.5, "c3": 0.4}, "nonlinear", [0, 0.6, 0.5, 0.4]),
        ({"c2": 0.6, "c3": 0.5, "c4": 0.4}, "nonlinear", [0, 0.6, 0.5, 0.4]),
        ({"u1": 0.6, "u2": 0.5, "u3": 0.4, "u4": 0.3}, "nonlinear", [0.6, 0.5, 0.4, 0.3]),
    ],
)
def test_coefficients_are_read_as_their_own_law(columns, law, expected, tmp_path):
    channels = {key: np.array([value] * len(NM)) for key, value in columns.items()}
    given = table(tmp_path / "w.csv", {"wave_nm": NM, **channels})
    grids = {key: np.repeat(value[:, None], len(TIME), 1) for key, value in channels.items()}
    found = [
        read_light_curves({"t": TIME, "flux": FLUX}, wavelengths=given),
        read_light_curves(write("long", tmp_path / "a", {"t": TIME}, NM, {"flux": FLUX, **grids})),
        read_light_curves({"t": TIME, "flux": FLUX, "wave_nm": NM, **channels}),
    ]
    for curves in found:
        assert curves.law == law
        assert_allclose(curves.limb_darkening, [expected] * len(NM))


@pytest.mark.parametrize(
    ("name", "law"),
    [("w", "logarithmic"), ("w", "4-parameter"), ("b_order1_exotic-ld_square-root", None)],
)
def test_coefficients_of_an_unknown_law_or_too_few_are_refused(name, law, tmp_path):
    columns = {"wave_nm": NM, "u1": NM / 1e3, "u2": NM / 2e3} | ({"law": [law] * 4} if law else {})
    options = {"wavelengths": table(tmp_path / f"{name}.csv", columns)}
    with pytest.raises(KronspecError, match=rf"{name}\.csv: .*--column c1=none"):
        read_light_curves({"t": TIME, "flux": FLUX}, **options)
    curves = read_light_curves({"t": TIME, "flux": FLUX}, columns={"c1": "none"}, **options)
    assert curves.limb_darkening is None


@pytest.mark.parametrize("seed", range(5))
def test_pixels_off_the_trace_are_dropped(seed):
    rng = np.random.default_rng(seed)
    flux = rng.normal(0, 30, (100, len(TIME)))
    flux[:2], flux[2:4], flux[4:8] = np.nan, 0, flux[4:8] - 200
    flux[90:] += 1e4
    flux[89] += 45  # faint, but seen
    nm = np.r_[np.nan, 501:600]
    curves = read_light_curves({"t": TIME, "wave_nm": nm, "flux": flux})
    assert_flux(curves, flux[89:])
    assert "Dropped as empty: the channels at 5010 to 5880 Å (88 of 99)." in curves.notes


@pytest.mark.parametrize("meaning", ["half", "full", "limits"])
def test_bare_channel_files_with_a_bare_published_spectrum(meaning, tmp_path):
    edges = np.array([[0.3, 0.4], [0.4, 0.42], [0.42, 0.45], [0.45, 0.5]])
    centre, width = edges.mean(axis=1), np.ptp(edges, axis=1)
    first = {"half": [centre, width / 2], "full": [centre, width], "limits": edges.T}[meaning]
    rows = [f"{a} {b} 0.015 0.0003" for a, b in zip(*first, strict=True)]
    (tmp_path / "w.txt").write_text("\n".join([rows[0], "# 0.32 0.02 0.015 0.0003", *rows[1:]]))
    for visit in (1, 2):
        (folder := tmp_path / f"visit{visit}").mkdir()
        for i, row in enumerate(FLUX):
            columns = [TIME / 3 + visit * 1e-4, row, ERROR[i], row**2, row - 1]
            np.savetxt(folder / f"bin{3 * i:02}.txt", np.transpose(columns))
    options = {"heading": ["phase", "flux", "flux_err"], "wavelengths": tmp_path / "w.txt"}
    visits = read_datasets(sorted(tmp_path.glob("visit*")), **options)
    assert len(visits) == 2
    for curves in visits:
        assert_flux(curves, FLUX, ERROR)
        assert_allclose(curves.edges, 1e4 * edges)
        assert not curves.regressors


def test_an_instrument_column_names_each_data_set_its_own(tmp_path):
    series = {
        "t": BJD + np.r_[TIME, TIME + 3],
        "instrument": np.repeat(["STIS", "WFC3"], len(TIME)),
    }
    path = write("long", tmp_path / "a", series, NM, {"flux": np.hstack([FLUX, FLUX])})
    assert [curves.instrument for curves in read_datasets(path)] == ["stis", "wfc3"]


def test_the_instrument_may_be_named_for_light_curves_in_memory():
    curves = read_light_curves({"t": TIME, "wave_nm": NM, "flux": FLUX})
    (entry,) = read_entries([DataSpec(curves=curves, instrument="MIRI")])
    assert entry.curves.instrument == "miri"
