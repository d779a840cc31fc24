import re
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import chi2, norm

from kronspec.inference import NotConvergedError, Sampling, TransitModel, fit
from kronspec.inference.channels import ByChannel
from kronspec.model import Baseline, Dataset, Model, Noise, Transit
from kronspec.model.prior_table import priors_for
from kronspec.results.truth import compare_with_truth
from kronspec.transit import Orbit, transit

PERIOD = 3.4059095


@pytest.mark.parametrize("sampler", ["blocked", "nuts"])
@pytest.mark.slow
def test_an_injected_spectrum_is_recovered_without_a_radius_prior(small_night, sampler):
    curves, priors = small_night
    flux = curves.flux.copy()
    flux[2, 31] += 0.01
    model = TransitModel(replace(curves, flux=flux), period=PERIOD, priors=priors)
    result = fit(model, Sampling(sampler=sampler))
    assert result.sampler == sampler
    assert all(type(x.data) is np.ndarray for x in result.posterior.values())
    assert np.argwhere(result.light_curves["outlier"].values).tolist() == [[2, 31]]
    truth = compare_with_truth(result.posterior, curves, depths=result.depths)
    assert chi2.ppf(0.001, 4) < truth["spectrum_chi2"] < chi2.ppf(0.999, 4)
    assert max(map(abs, truth["z"].values())) < 3.5
    assert result.posterior["depth"].std(("chain", "draw")).max() < 2e-3


def test_the_manuals_depth_model_runs_and_a_fit_that_is_too_short_keeps_its_draws(small_night):
    curves, priors = small_night
    manual = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    example = next(
        code for code in re.findall(r"```python\n(.*?)```", manual, re.S) if "DepthModel(" in code
    )
    short = Sampling(warmup=90, min_draws=20, max_draws=50)
    names = {"curves": curves, "priors": priors, "TransitModel": TransitModel}
    with pytest.raises(NotConvergedError, match=r"after 50 draws.*(R-hat|ESS)") as caught:
        exec(example, names | {"fit": lambda model: fit(model, short)})
    posterior = caught.value.fit.posterior
    assert posterior["depth"].shape == (4, 50, 4)
    assert (
        abs(posterior["radius"].mean() - curves.truth["mean_radius"])
        < 4 * posterior["radius"].std()
    )


@pytest.mark.parametrize(("sampler", "shortest"), [("metropolis", 0.005), ("blocked", 0.02)])
@pytest.mark.slow
def test_the_samplers_of_one_channel_match_quadrature(small_night, sampler, shortest):
    """With F_oot alone free in the mean, the posterior is a three-dimensional integral.

    Below the cadence h can stand in for σ altogether, in a faint tail that only the grid finds.
    """
    curves, priors = small_night
    curves = curves.select(channels=[0, 1], exposures=slice(None, None, 2))
    shape = {"depth": 0.0157, "c1": 0.6, "c2": 0.1}
    dip = transit(curves.time, Orbit(period=PERIOD, t0=0.0, a_rs=8.19, impact=0.761), **shape)
    dip = np.asarray(dip)[0]
    noise = 6e-4 * np.random.default_rng(0).normal(size=(2, 30))
    curves = replace(curves, flux=dip + noise + [[0], [1e-3]] * np.sin(60 * curves.time))
    priors |= {name: {"fixed": value} for name, value in {**shape, "T_grad": 0}.items()}
    priors |= {"F_oot": {"normal": [1, 0.003]}, "l_t": {"log_uniform": [shortest, 0.4]}}
    event = Transit(period=PERIOD)
    components, noise = [event, Baseline()], Noise(correlated=False)
    priors = priors_for(curves, components, noise, priors, defaults=False)
    dataset = Dataset(curves, components, noise=noise, priors=priors)
    if sampler == "blocked":  # on the channel with no systematics, whose posterior is a funnel
        curves, sampling = curves.select(channels=[0]), Sampling(min_draws=2000, threads=1)
        posterior = fit(Model(next(dataset.channels())), sampling, clip=None).posterior
    else:
        posterior = ByChannel(sampling=Sampling(min_draws=3000), clip=None)(
            Model(dataset)
        ).posterior

    def centres(low, high):
        return np.exp(np.log(low) + np.log(high / low) * (np.arange(70) + 0.5) / 70)

    h, sigma = centres(1e-6, 1e-2)[:, None, None], centres(1e-5, 1e-2)[:, None]
    for channel, flux in enumerate(curves.flux):
        log_mass, mean, variance = [], [], []
        for scale in centres(shortest, 0.4):
            values, vectors = np.linalg.eigh(
                np.exp(-0.5 * (np.subtract.outer(curves.time, curves.time) / scale) ** 2)
            )
            d, r, a = (
                h**2 * np.maximum(values, 0) + sigma**2,
                vectors.T @ (flux - dip),
                vectors.T @ dip,
            )
            variance.append(1 / (np.sum(a**2 / d, -1) + 0.003**-2))
            mean.append(variance[-1] * np.sum(a * r / d, -1))
            evidence = norm.logpdf(r, 0, np.sqrt(d)).sum(-1)
            log_mass.append(evidence + 0.5 * (np.log(variance[-1]) + mean[-1] ** 2 / variance[-1]))
        weight, mean, variance = softmax(log_mass), np.array(mean), np.array(variance)
        draws = posterior.isel(wavelength=channel)
        axes = {"l_t": centres(shortest, 0.4)[:, None, None], "h": h[..., 0], "sigma": sigma[:, 0]}
        for name, axis in axes.items():
            centre = np.sum(weight * np.log(axis))
            sd = np.sqrt(np.sum(weight * (np.log(axis) - centre) ** 2))
            assert_allclose(
                [np.log(draws[name]).mean(), np.log(draws[name]).std()],
                [centre, sd],
                atol=0.06 * sd,
            )
        for offset in (-3e-4, 0, 1e-4, 1e-3):
            below = np.sum(weight * norm.cdf(offset, mean, np.sqrt(variance)))
            assert (draws["F_oot"] < 1 + offset).mean() == pytest.approx(below, abs=0.025)


def test_a_term_added_in_pymc_is_part_of_the_fit(small_night):
    curves, priors = small_night
    flux = curves.flux[:1].copy()
    flux[0, 9] = np.nan
    model = TransitModel(
        replace(curves.select(channels=[0]), flux=flux), period=PERIOD, priors=priors
    )
    with model.pymc:
        pm.Normal(
            "known", model.pymc["depth"][0] + pm.Normal("extra", 0, 1e-6), 1e-6, observed=0.015
        )
    result = fit(model, Sampling(laplace=True))
    assert result.depths.mean == pytest.approx([0.015], abs=1e-6)
    assert np.sqrt(result.depths.covariance[0, 0]) == pytest.approx(2**0.5 * 1e-6, rel=0.02)
    assert {"extra", "l_t"} <= set(result.posterior)
    assert "log_l_t" not in result.posterior
