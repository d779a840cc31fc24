import itertools
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy.io import fits
from fors2.loopback_ftp import Phoenix

from kronspec.data.files import checksum
from kronspec.errors import KronspecError
from kronspec.stars.limb_darkening import (
    GREY,
    LDTK,
    Star,
    grey_coefficients,
    ldtk_profiles,
    limb_darkening,
)
from kronspec.transit.laws import fitted

STAR = Star(teff=(6250, 50), logg=(4.3, 0.02), feh=(-0.2, 0.09))
EDGES = np.array([[4000.0, 4150.0], [8000.0, 8150.0]])


@pytest.fixture
def cache(tmp_path):
    """Models laid out like PHOENIX's, with c1 = 0.9 − λ / 15000 Å and c2 = 0.2 at STAR."""
    mu, wavelength = np.linspace(0.002, 1, 78)[:, None], 3000 + 50 * np.arange(130)
    inner = np.sqrt(np.maximum(1 - (1 - mu**2) / (1 - 0.04**2), 0))
    listing = {}
    for teff, logg, feh in itertools.product(range(6000, 6500, 100), (4, 4.5), (-1, -0.0, 0.5)):
        c1 = 0.9 - wavelength / 15000 - (teff - 6250) / 5000
        c2 = 0.2 + 0.02 * (feh + 0.2) + 0.02 * (logg - 4.3)
        intensity = (1 - c1 * (1 - inner) - c2 * (1 - inner) ** 2) * np.where(mu > 0.04, 1, 1e-4)
        name = f"lte{teff:05d}-{logg:.2f}{feh:+.1f}.PHOENIX-ACES-AGSS-COND-SPECINT-2011.fits"
        (folder := tmp_path / f"Z{feh:+.1f}").mkdir(exist_ok=True)
        image = fits.PrimaryHDU(intensity, fits.Header({"CRVAL1": 3000, "CDELT1": 50}))
        fits.HDUList([image, fits.ImageHDU(mu[:, 0])]).writeto(folder / name)
        listing.setdefault(folder.name, []).append(name)
    (tmp_path / "server_file_list_vis-lowres.pkl").write_bytes(pickle.dumps(listing))
    return tmp_path


@pytest.fixture
def server(cache, tmp_path_factory, monkeypatch):
    """Serves those models slowly. LDTk's processes connect to it, whatever host they name."""
    with Phoenix(cache) as phoenix:
        threading.Thread(target=phoenix.serve_forever, daemon=True).start()
        (hook := tmp_path_factory.mktemp("hook") / "sitecustomize.py").write_text(
            "import ftplib\nconnect = ftplib.FTP.connect\n"
            f"ftplib.FTP.connect = lambda self, *_: connect(self, *{phoenix.server_address})\n"
        )
        monkeypatch.setenv("PYTHONPATH", str(hook.parent), prepend=os.pathsep)
        monkeypatch.setenv("KRONSPEC_OFFLINE", "0")
        monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling outweighs running here
        yield phoenix
        phoenix.shutdown()


def test_two_jobs_on_one_empty_cache_get_the_injected_law(server, cache):
    def job(checksums):
        return limb_darkening(STAR, EDGES, cache=cache / "new", offline=False, checksums=checksums)

    server.faults = [None, None, "cut"]
    with ThreadPoolExecutor(2) as pool:
        (first, model), second = pool.map(job, records := [{}, {}])
    assert model == second[1] == LDTK
    assert np.array_equal(first, second[0])
    assert first[:, 0] == pytest.approx(0.9 - EDGES.mean(axis=1) / 15000, abs=0.02)
    assert first[:, 1] == pytest.approx(0.2, abs=0.02)
    assert records[0] == records[1] == {f.name: checksum(f) for f in cache.glob("Z*/*.fits")}
    assert len(server.sent) == len(records[0]) + 1  # only the cut one twice


def test_profiles_give_the_injected_law_even_in_a_narrow_channel(cache, monkeypatch):
    monkeypatch.setenv("KRONSPEC_OFFLINE", "1")
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    edges = np.vstack([EDGES, [6010, 6012]])
    profiles, checksums = ldtk_profiles((6250, 4.3, -0.2), edges, cache=cache)
    c1, c2 = fitted("quadratic", profiles).T
    assert c1 == pytest.approx(0.9 - edges.mean(axis=1) / 15000, abs=0.02)
    assert c2 == pytest.approx(0.2, abs=0.02)
    assert checksums.items() <= {f.name: checksum(f) for f in cache.glob("Z*/*.fits")}.items()
    assert len(checksums) >= 8


def test_only_a_network_failure_gives_the_grey_fallback(server, cache, caplog):
    def job(**options):
        return limb_darkening(STAR, EDGES, cache=cache, **{"offline": False} | options)

    with pytest.raises(KronspecError, match="did not finish"):
        job(timeout=0.05)
    model = next(cache.glob("Z*/*.fits"))
    model.write_bytes(model.read_bytes()[:5760])
    server.faults = ["550 No such file"]
    with pytest.raises(KronspecError, match="550 No such file"):
        job()
    server.faults = ["421 Closing down"] * 3
    coefficients, name = job()
    assert name == GREY
    assert "421 Closing down" in caplog.text
    assert np.array_equal(coefficients, grey_coefficients(6250, EDGES))
    assert job(offline=True)[1] == GREY
    assert limb_darkening(STAR, EDGES, cache=cache / "empty", offline=True)[1] == GREY


def test_grey_atmosphere_gives_the_exact_bolometric_darkening():
    """I(μ)/I(1) is H(μ)/H(1), with Chandrasekhar's H for isotropic scattering."""
    wavelength = np.geomspace(1500, 2e5, 400)
    c1, c2 = grey_coefficients(6000, np.column_stack([wavelength, wavelength])).T
    centre = wavelength**-4 / np.expm1(1.438777e8 / wavelength / (6000 * 1.26**0.25))
    for mu, h in ((0.2, 1.4503), (0.5, 2.0128)):
        law = 1 - c1 * (1 - mu) - c2 * (1 - mu) ** 2
        assert np.average(law, weights=centre) == pytest.approx(h / 2.9078, abs=0.02)


def test_fallback_is_as_far_from_the_authors_as_documented(mirror):
    folder = mirror / "wasp31b-fors2-600b"
    centres, authors = np.load(folder / "x_l.npy"), np.load(folder / "ld_coeff.npy")
    difference = grey_coefficients(6175, centres[:, None] + [-75, 75]) - authors
    assert np.sqrt(np.mean(difference**2, axis=0)) == pytest.approx([0.064, 0.066], abs=1e-3)
    assert np.abs(difference).max(axis=0) == pytest.approx([0.113, 0.126], abs=1e-3)
