"""Very noisy channels, against the same light curves without them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec.data.quality import bridged
from kronspec.inference import default_priors
from kronspec.prepare.curves import noisy_channels_warning, white_light

ORBIT = {"period": 3.0, "a_rs": 10.0, "impact": 0.3}


@pytest.mark.parametrize("seed", range(10))
def test_they_are_named_and_set_nothing_that_the_others_share(observe, seed):
    rng = np.random.default_rng(seed)
    curves = observe(rng, channels=int(rng.integers(4, 9)))
    noisy = np.sort(rng.choice(len(curves.flux), 1 + seed % 2, replace=False))
    good, flux = np.setdiff1d(np.arange(len(curves.flux)), noisy), curves.flux.copy()
    flux[noisy] += 10 ** (seed / 4 - 2) * rng.standard_t(4, flux[noisy].shape)  # at last, below 0
    flux[good[0], 30:34] = flux[noisy[0], 50:60] = np.nan
    spoilt = replace(curves, flux=flux, origins=("file",) * len(flux))
    clean = spoilt.select(channels=good)

    assert_allclose(white_light(spoilt).flux, white_light(clean).flux, atol=1e-12)
    assert_allclose(bridged(flux, curves.time)[good], bridged(clean.flux, curves.time), atol=1e-12)
    priors, expected = default_priors(spoilt, **ORBIT), default_priors(clean, **ORBIT)
    for name in ("depth", "h_CM", "h_HFS", "h_WSS"):
        assert priors[name] == expected[name]
    assert priors["sigma"]["log_uniform"][1] > np.nanstd(flux[noisy])
    warning = noisy_channels_warning(spoilt)
    for index, wavelength in enumerate(curves.wavelength):
        assert (f"{index} ({wavelength:.0f} Å)" in warning) == (index in noisy)
    assert not noisy_channels_warning(clean)
