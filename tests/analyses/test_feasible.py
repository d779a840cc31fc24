"""What cannot work is refused before any fitting."""

from dataclasses import replace

import numpy as np
import pytest

from kronspec.analyses import fit_transit
from kronspec.analyses.analysis import Analysis
from kronspec.errors import KronspecError

ORBIT = {"period": 3.0, "t0": 0.0, "a_rs": 10.0, "impact": 0.3}
LONG = np.linspace(-0.1, 0.1, 10_001)


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    """The message. Reaching the fit fails."""
    monkeypatch.setattr(Analysis, "run", lambda _: pytest.fail("not refused"))

    def refusal(curves, **options):
        with pytest.raises(KronspecError) as caught:
            fit_transit(curves, out=tmp_path / "out", **ORBIT | options)
        assert not list(tmp_path.iterdir())
        return str(caught.value)

    return refusal


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gp_inputs": ["seeing"]}, "has no regressor 'seeing'"),
        ({"regressors": ["flat"]}, "flat is constant"),
        ({"regressors": ["x", "twice"]}, "twice repeats those before it"),
        ({"errors": "one_scale"}, "states no errors to scale"),
        ({"outliers": "clip"}, "--outliers is 'clip', which is unknown"),
        ({"priors": {"h_CM": None}}, "the prior of h_CM is None"),
        ({"priors": {"c1": {"about_model": 0.1}}}, "needs model coefficients"),
        ({"priors": {"mean_radius": {"uniform": [0, 1]}}}, "mean_radius is not normal"),
        ({"priors": {"depth": {"fixed": 0.01}}}, "fixed depths make no spectrum"),
        ({"priors": {"l_CM": {"fixed": 0}}}, "l_CM is above 0"),
        ({"priors": {"b": {"uniform": [0, np.inf]}}}, "not finite"),
        ({"scale_height": 0.001}, "5 channels or more"),
        ({"eccentricity": 0.95}, "passes through the star"),
        ({"a_rs": 1.1, "impact": 1.2}, "beyond --a-rs"),
        ({"eclipse": 0.1, "impact": 1.2}, "never eclipsed"),
    ],
)
def test_options_that_do_not_suit_the_data(observe, refusal, options, words):
    x = (rng := np.random.default_rng(0)).standard_normal(80)
    curves = observe(rng, regressors={"x": x, "twice": 2 * x + 1, "flat": np.ones(80)})
    assert words in refusal(curves, **options)


def test_data_that_do_not_suit_the_options(observe, refusal):
    rng = np.random.default_rng(0)
    long = observe(rng, LONG, channels=2, regressors={"x": np.sin(LONG)})
    assert "replacing outliers is limited" in refusal(long, outliers="replace")
    assert "GP inputs is limited" in refusal(long, gp_inputs=["x"])
    short_scale = {"kernel": "squared_exponential", "priors": {"l_t": {"fixed": 1e-4}}}
    assert "so short an l_t" in refusal(long, **short_scale)
    curves = observe(rng)
    errors = np.ones_like(curves.flux) * [[1], [1], [0], [1]]
    assert "no stated error above 0" in refusal(replace(curves, flux_err=errors))
    assert "too few for a fit" in refusal(curves.select(exposures=slice(None, None, 10)))


def test_channels_that_are_copies_of_one(observe, refusal):
    curves = observe(np.random.default_rng(0))
    assert "3 of its 4 channels are copies" in refusal(replace(curves, flux=curves.flux[[0] * 4]))
