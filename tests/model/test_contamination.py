"""Unocculted spots and faculae, against black bodies and against a star that is summed by hand."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from model.test_planets import FIRST, VALUES, by_batman, mean
from numpy.testing import assert_allclose

from kronspec import KronspecError
from kronspec.analyses import FitSpec
from kronspec.analyses.analysis import Analysis
from kronspec.model import Baseline, Dataset, Transit
from kronspec.model.components.contamination import Contamination
from kronspec.stars.spots import SpottedStar


def test_cool_spots_deepen_the_blue_most_and_faculae_make_it_shallower():
    star = SpottedStar.black_body(4790, [0.6, 1, 2, 4] * units.um)
    expected = [1.04643, 1.03157, 1.02015, 1.01498]
    assert_allclose(star.factor(spots=0.1, spot_teff=4290), expected, rtol=0, atol=1e-5)
    bright = star.factor(spots=0, spot_teff=4290, faculae=0.1, facula_teff=4900)
    assert np.all(np.diff(bright) > 0) and bright.max() < 1


def test_a_models_light_is_summed_over_the_disc_and_the_channel(mirror):
    folder, edges = mirror / "stellar-intensities", np.array([[5000.0, 6000], [12000, 16000]])

    def photons(teff):
        with fits.open(folder / f"ATLAS9_{teff}_45_p00.fits") as file:
            mu, wavelength, energy = (
                file[name].data.astype(float) for name in ("MU", "WAVELENGTH", 0)
            )
        flux = np.abs(np.trapezoid(energy * mu[:, None], mu, axis=0)) * wavelength
        return np.interp(np.linspace(*edges.T, 2000), wavelength, flux).mean(axis=0)

    star = SpottedStar.modelled((4250, 4.5, 0), edges * units.AA, folder)
    assert_allclose(star.contrast(4000.0), photons(4000) / photons(4250), rtol=1e-3)
    assert np.all(star.contrast(3200.0) < 0.7 * star.contrast(4000.0))  # beyond the grid


def test_the_light_curve_is_scaled_and_the_planet_is_not_enlarged(observe):
    curves = observe(np.random.default_rng(0), channels=2)
    star = SpottedStar.black_body(4790, [0.6, 1] * units.um)
    dataset = Dataset(curves, [Transit(**FIRST), Contamination(star=star, visit="a"), Baseline()])
    found = mean(dataset, {"spots_a": 0.1, "faculae_a": 0.0, "spot_teff": 4290.0})
    for i, factor in enumerate([1.04643, 1.03157]):
        clean = by_batman(curves.time, i, **FIRST, t0=VALUES["T0"], depth=VALUES["depth"][i])
        assert_allclose(found[i], 1 + factor * (clean - 1), rtol=0, atol=1e-6)


def test_each_visit_has_its_own_coverage_and_all_share_the_temperatures(observe, mirror):
    first = observe(np.random.default_rng(0), name="first")
    later = replace(observe(np.random.default_rng(1), name="later"), time=first.time + 6)
    options = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3, "offsets": "spots"}
    with pytest.raises(KronspecError, match="Give --star"):
        FitSpec(data=[first, later], **options)
    options |= {"star": "4250,4.5,0", "intensities": mirror / "stellar-intensities"}
    with pytest.raises(KronspecError, match="needs several visits"):
        Analysis(FitSpec(data=first, **options))
    names = set(Analysis(FitSpec(data=[first, later], **options)).model.parameters)
    assert {"depth", "spots_first", "spots_later", "faculae_later", "spot_teff"} <= names
