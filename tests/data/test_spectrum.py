import numpy as np
import pytest
from astropy import units
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.data import Spectrum, bin_spectrum

EDGES = np.array([[400, 410], [410, 430], [430, 440], [440, 450.0]])
SPECTRUM = Spectrum(
    wavelength=EDGES.mean(axis=1) * units.nm,
    edges=EDGES * units.nm,
    depth=np.array([1, 4, 2, 3]) * 1e-2,
    covariance=1e-8 * (np.eye(4) + 1),
    meta={"source": "simulated"},
)
CLEAN = "wavelength (nm),width,depth,depth_err\n405,10,0.01,0.0001\n420.5,20,0.04,0.0002\n"


def test_a_stored_spectrum_is_never_read_without_its_covariance(tmp_path):
    SPECTRUM.write(tmp_path / "spectrum.ecsv", tmp_path / "covariance.ecsv")
    back = Spectrum.read(tmp_path / "spectrum.ecsv")
    assert_allclose(back.covariance, SPECTRUM.covariance)
    assert_allclose(back.edges.to_value(units.nm), EDGES)
    assert back.meta["source"] == "simulated"
    (tmp_path / "covariance.ecsv").unlink()
    with pytest.raises(KronspecError, match=r"covariance\.ecsv"):
        Spectrum.read(tmp_path / "spectrum.ecsv")


def test_binning_keeps_the_shared_error():
    binned = bin_spectrum(SPECTRUM, edges=[4000, 4300, 4500] * units.AA)
    assert_allclose(binned.depth, [0.03, 0.025])
    assert_allclose(binned.covariance, 1e-8 * np.array([[1 + 5 / 9, 1], [1, 1.5]]))
    with pytest.raises(KronspecError, match="hold no channel"):
        bin_spectrum(SPECTRUM, edges=[400, 401, 450] * units.nm)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.upper().replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        ("Depth against wavelength\n\n# " + CLEAN.replace(",", "   ")).encode(),
        "Wave [µm],Width,Depth (ppm),depth err\n.4205,.02,40000,200\n.405,.01,1e4,100".encode(
            "latin-1"
        ),
        b"lambda (A),wavelength_low,wavelength_high,RpRs,RpRs_err\n"
        b"4050,4000,4100,.1,.0005\n4205,4105,4305,.2,.0005",
    ],
)
def test_other_spellings_give_the_same_spectrum(tmp_path, content):
    (tmp_path / "s.txt").write_bytes(content)
    spectrum = Spectrum.read(tmp_path / "s.txt")
    assert_allclose(spectrum.edges.to_value(units.nm), [[400, 410], [410.5, 430.5]])
    assert_allclose([spectrum.depth, spectrum.depth_err], [[0.01, 0.04], [1e-4, 2e-4]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" (nm)", "", "unit of wavelength is missing"),
        ("0.04", "n/a", "line 3 has 'n/a' for depth"),
        ("405", "#N/A", "line 2 has '#N/A' for wavelength"),
        ("0.04", "40000", "between -1 and 1"),
        (",0.0002", "", "line 3 has 3 cells"),
        ("depth_err", "notes", "needs depth and depth_err"),
        ("depth_err", "width", "two columns are called width"),
        ("wavelength", "x", "no heading row"),
    ],
)
def test_bad_tables_name_the_file_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "s.csv").write_text(CLEAN.replace(old, new))
    with pytest.raises(KronspecError, match=rf"s\.csv: .*{message}"):
        Spectrum.read(tmp_path / "s.csv")
