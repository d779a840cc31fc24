"""Every ordinary spelling of the same light curves reads as the same light curves."""

import itertools

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import read_light_curves

BJD = 2459000.25
LAYOUTS = ("long", "wide", "transposed", "files", "ecsv", "npz")


def sample(rng):
    """Times in days after BJD, wavelengths in Å, and counts with gaps."""
    m, n = rng.integers(2, 13), rng.integers(14, 30)
    flux = rng.uniform(1e3, 1e6, (m, 1)) * (1 + 1e-3 * rng.normal(size=(m, n)))
    flux[rng.integers(m, size=3), [1, 5, 9]] = np.nan
    return np.cumsum(rng.uniform(5e-4, 1e-3, n)), 4000 + 250.0 * np.arange(m), flux


def write_text(path, heading, rows, rng):
    separator, comma = [(",", 0), (";", 0), (";", 1), ("\t", 1), ("\t", 0), ("  ", 0), (" ", 1)][
        rng.integers(7)
    ]
    gap = rng.choice(["nan", "NaN", "NA", "#N/A", *([""] if separator.strip() else [])])

    def cell(x):
        return gap if np.isnan(x) else repr(float(x)).replace(".", "," if comma else ".")

    case = [str.lower, str.upper, str.title][rng.integers(3)]
    names = [case(h) if isinstance(h, str) else cell(h) for h in heading]
    lines = [rng.choice(["", "# "]) + separator.join(names)]
    lines += [
        separator.join(map(cell, row)) + "\n" * (rng.uniform() < 0.05)
        for row in rng.permutation(rows)
    ]
    title = rng.choice(["", "Time series of WASP-80 b, night 1\n\n", "# flux and time, 2014\n"])
    encoding, newline = rng.choice(["utf-8", "utf-8-sig", "utf-16"]), rng.choice(["\n", "\r\n"])
    path.write_text(title + "\n".join(lines) + "\n", encoding=encoding, newline=newline)
    return path


def spelled(layout, folder, time, wavelength, flux, rng):
    """Files, and the options that they need."""
    unit, factor = [("Angstrom", 1), ("nm", 10), ("um", 1e4)][rng.integers(3)]
    name, shift = [("BJD_TDB", 0), ("mjd", 2400000.5), ("time", 0), ("BJD-2450000", 2450000)][
        rng.integers(4)
    ]
    t, w = time + (BJD - shift), wavelength / factor
    points = np.array([(t[j], w[i], flux[i, j]) for i, j in np.ndindex(flux.shape)])
    path, order = folder / "lc.txt", rng.permutation(len(w))
    if layout == "long":
        present = points[np.isfinite(points[:, 2]) | (rng.uniform() < 0.5)]
        return write_text(path, [name, f"wavelength ({unit})", "flux"], present, rng), {}
    if layout == "wide":
        heading = [name, *(f"flux_{x}{unit}" for x in w[order])]
        return write_text(path, heading, np.column_stack([t, flux[order].T]), rng), {}
    if layout == "transposed":
        heading = [f"wave [{unit}]", *t]
        return write_text(path, heading, np.column_stack([w, flux]), rng), {
            "time_zero": shift or None
        }
    if layout == "files":
        star = rng.uniform(1, 2, len(t))
        for i, row in enumerate(flux):
            rows = np.column_stack([t, row * star, star])
            write_text(folder / f"ch{i + 1}.dat", [name, "target", "comparison"], rows, rng)
        return sorted(folder.glob("ch*")), {"wavelengths": w, "wavelength_unit": unit}
    if layout == "ecsv":
        Table(points, names=[name, "wavelength", "flux"], units=[None, unit, None]).write(
            path, format="ascii.ecsv"
        )
        return path, {}
    arrays = {"time": time[::-1] + BJD, f"wave_{unit}": w, "flux": flux[:, ::-1]}
    np.savez(
        folder / "lc.npz", **arrays | {"flux": arrays["flux"].T} if rng.uniform() < 0.5 else arrays
    )
    return folder / "lc.npz", {}


@pytest.mark.parametrize(("layout", "seed"), list(itertools.product(LAYOUTS, range(25))))
def test_any_spelling_gives_the_same_light_curves(layout, seed, tmp_path):
    rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
    time, wavelength, flux = sample(rng)
    files, options = spelled(layout, tmp_path, time, wavelength, flux, rng)
    curves = read_light_curves(files, **options)
    assert_allclose(curves.time + (curves.time_zero - BJD), time, atol=1e-9)
    assert_allclose(curves.wavelength, wavelength)
    assert_allclose(curves.flux, flux / np.nanpercentile(flux, 75, axis=1, keepdims=True))
    assert not any(note.startswith("Assumed") for note in curves.notes)


@pytest.mark.parametrize(
    "top",
    [
        "time\twavelength\tflux\nh\tum\t\n----\t---\t---",
        "time,wavelength,flux\n[hours],(micron),-",
        "time wavelength flux\nh µm relative",
        "# time wavelength flux\n# hrs um relative",
        "flux against time\nhours wavelength_um flux",
    ],
)
def test_units_may_have_a_row_of_their_own(top, tmp_path):
    separator = next(s for s in "\t, " if s in top)
    rows = [f"{t} {w} 1".replace(" ", separator) for t in (-0.6, 0, 0.6) for w in (150, 160)]
    (tmp_path / "a.txt").write_text("\n".join([top, *rows]), encoding="utf-8")
    curves = read_light_curves(tmp_path / "a.txt")
    assert_allclose(curves.time, [-0.025, 0, 0.025])
    assert_allclose(curves.wavelength, [1.5e6, 1.6e6])


def test_errors_masks_regressors_and_empty_parts_survive_storage(tmp_path):
    rows = ["hours,lambda_nm,F_sci,e_F_sci,F_ref,e_F_ref,flag,Air Mass,filter"]
    for t, w in itertools.product(range(-3, 5), (500, 600, 700)):
        bad = int(w == 600 or t == 2)
        rows.append(f'{t},{w},"1,000",3,{2000 if t else -999},8,{bad},{1.5 + t / 10},R')
    (tmp_path / "a.csv").write_text("\n".join(rows))
    read_light_curves(tmp_path / "a.csv", credit="Ours").write(tmp_path / "a.nc")
    curves = read_light_curves(tmp_path / "a.nc")
    assert_allclose(curves.time * 24, [-3, -2, -1, 1, 3, 4])
    assert (curves.time_zero, curves.credit) == (None, "Ours")
    assert_allclose(curves.edges, [[4500, 5500], [6500, 7500]])
    assert_allclose(curves.flux_err / curves.flux, 0.005)
    assert_allclose(curves.regressors.pop("air_mass"), 1.5 + 2.4 * curves.time)
    assert not curves.regressors
    assert "Dropped as empty: the channels at 6000 Å." in curves.notes
    assert "Dropped as empty: 2 of the exposures." in curves.notes


def test_bare_matrices_and_files_without_a_heading(tmp_path):
    time, wavelength, flux = sample(np.random.default_rng(0))
    np.savetxt(tmp_path / "flux.csv", flux.T, delimiter=",", header="my fluxes")
    np.savetxt(tmp_path / "t.txt", time + BJD, header="bjd", comments="")
    table = np.column_stack(
        [wavelength / 10, 0 * wavelength + 20, wavelength / 1e4, 0 * wavelength]
    )
    np.savetxt(tmp_path / "w.txt", table, header="wavelength(nm) width c1 c2")
    matrix = read_light_curves(
        tmp_path / "flux.csv", times=tmp_path / "t.txt", wavelengths=tmp_path / "w.txt"
    )
    assert_allclose(matrix.edges - wavelength[:, None], [[-100, 100]] * len(flux))
    assert_allclose(matrix.limb_darkening, table[:, 2:])
    for w, row in zip(wavelength, flux, strict=True):
        np.savetxt(tmp_path / f"lc_{w / 1e4}um.dat", np.column_stack([time + BJD, row]))
    files = read_light_curves(tmp_path / "lc_*", heading=["time", "flux"])
    arrays = read_light_curves({"time": time + BJD, "flux": flux}, wavelengths=wavelength)
    assert any(note.startswith("Assumed") and "are in Å" in note for note in arrays.notes)
    for curves, name in itertools.product((files, arrays), ("time", "wavelength", "flux")):
        assert_allclose(getattr(curves, name), getattr(matrix, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,bjd,wavelength,flux\n0.1,0.1,500,1\n", "Choose with --column time=NAME"),
        ("time,wavelength,flux,comp\n0.1,500,1,2\n", "--column comparison=comp to divide"),
        ("time,wavelength,flux\n-2,500,1\n2,500,1\n", "Give --time-unit"),
        (
            "time,wavelength,flux\n0.1,500,1\n0.2,500,1\n0.1,500,1\n",
            "line 4 has the same time .* line 2",
        ),
        ("time,wavelength,flux\n0.1,500,1\n0.2,500,l.01\n", "line 3 has 'l.01' for flux"),
        ("time,wavelength,signal\n0.1,500,1\n", "--column flux=NAME"),
        ("time,wavelength,flux\n03/05/2020 21:00,500,1\n", "Write dates as"),
        ("time,500\n0.01,1\n0.02,1\n0.98,1\n0.99,1\n", "--time-unit .* phase"),
        ("phase,wavelength,flux\n2459000.5,500,1\n", "look like dates"),
        ("time,wavelength (eV),flux\n0.1,2,1\n", "Give --wavelength-unit"),
        ("time,flux_1,flux_2\n0.1,1,1\n", "numbered 1 to 2.*--wavelengths"),
        ("time,500,600,err_500\n0.1,1,1,0.1\n", "not every channel has one error"),
        ("time,500\n" + "".join(f"0.{i},{i - 5}\n" for i in range(9)), "not magnitudes, ppm"),
        ("0.1 1.0 0.01\n0.2 1.0 0.01\n", "--heading time,flux,flux_err"),
        ("", "is empty"),
        (
            "time,wavelength,flux\n" + "".join(f"{i / 9e3},{i + 9},1\n" for i in range(9000)),
            "limits",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_an_ambiguous_or_broken_table_names_the_file_and_the_remedy(text, message, tmp_path):
    (tmp_path / "night.csv").write_text(text)
    with pytest.raises(KronspecError, match=f"night.csv: .*{message}"):
        read_light_curves(tmp_path / "night.csv")


def test_a_square_array_needs_its_first_axis_named():
    arrays = {"t": [0.0, 0.1], "wave_nm": [500, 600], "flux": [[1.0, 1.0], [0.9, 1.0]]}
    with pytest.raises(KronspecError, match="--first-axis"):
        read_light_curves(arrays)
    flux = read_light_curves(arrays, first_axis="time").flux
    assert_allclose(flux[:, 1] / flux[:, 0], [0.9, 1])


def test_the_real_files_of_other_codes(mirror, tmp_path):
    gtc = read_light_curves(
        mirror / "wasp80b-gtc", wavelengths=500 + np.arange(21), wavelength_unit="nm"
    )
    columns = np.loadtxt(mirror / "wasp80b-gtc/N1_CH11.dat").T
    assert (gtc.flux.shape, np.isnan(gtc.flux).sum()) == ((21, 608), 710)
    assert_allclose(gtc.flux[10] / gtc.flux[10, 0], (ratio := columns[1] / columns[3]) / ratio[0])

    path = mirror / "hatp18b-niriss/hat-p-18b-2022-06-niriss-o2.fits"
    jwst = read_light_curves(path)
    assert_allclose(jwst.flux_err / jwst.flux, np.divide(*fits.getdata(path, 3)[::-1]))
    assert jwst.time_zero + jwst.time[0] == pytest.approx(2459743.69672653, abs=1e-7)
    (tmp_path / "cut.fits").write_bytes(path.read_bytes()[:500_000])
    with pytest.raises(KronspecError, match="damaged or incomplete"):
        read_light_curves(tmp_path / "cut.fits")

    for name, day in (("niriss", 2460595.88), ("wfc3", 2456693.83), ("nirspec", 2460502.97)):
        curves = read_light_curves(mirror / f"eureka/{name}_LCData.h5")
        assert curves.time_zero + curves.time[0] == pytest.approx(day, abs=0.01)
    assert_allclose(curves.edges, [[1e4, 3e4], [3e4, 5e4]])
    (masked := tmp_path / "masked.h5").write_bytes(
        (mirror / "eureka/nirspec_LCData.h5").read_bytes()
    )
    with h5py.File(masked, "r+") as file:
        file["mask"][1, 4] = 1
    assert np.argwhere(np.isnan(read_light_curves(masked).flux)).tolist() == [[1, 4]]
