"""What data sets share, against dense algebra and by construction."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from kronspec import KronspecError
from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.model import Baseline, Dataset, Model, Normal, Transit
from kronspec.model.channels import merge_channels, partly_overlapping
from kronspec.model.density import Density
from kronspec.transit import Orbit, transit

ORBIT = {"period": 3.0, "a_rs": 10.0, "impact": 0.3}


def grid(boundaries, name="a", count=16):
    edges, rng = channel_edges(boundaries), np.random.default_rng(count)
    flux = 1 + 1e-3 * rng.normal(size=(len(edges), count))
    time = np.linspace(-0.1, 0.1, count)
    return LightCurves(time=time, wavelength=edges.mean(axis=1), edges=edges, flux=flux, name=name)


@pytest.mark.parametrize("seed", range(10))
def test_any_subsets_of_one_binning_share_what_they_have_in_common(seed):
    rng = np.random.default_rng(seed)
    whole = grid(5000 + np.cumsum(rng.uniform(100, 300, 13)))
    picks = [np.sort(rng.choice(12, 7, replace=False)) for _ in range(3)]
    shifts = rng.uniform(-2, 2, 3)  # as wavelength solutions differ
    grids = [
        replace(part, wavelength=part.wavelength + shift, edges=part.edges + shift)
        for part, shift in zip((whole.select(channels=p) for p in picks), shifts, strict=True)
    ]
    merged, present = merge_channels(grids), np.unique(picks)
    assert [present[place].tolist() for place in merged.places] == [p.tolist() for p in picks]
    assert not partly_overlapping(merged)


@pytest.mark.parametrize("other", [[5100, 5300, 5500], [5000, 5100, 5400], [5050, 5150]])
def test_channels_that_overlap_in_part_stay_apart(other):
    merged = merge_channels([grid([5000, 5200, 5400]), grid(other)])
    assert len(merged.wavelength) == 1 + len(other)
    assert partly_overlapping(merged) >= 2


def test_edges_that_were_put_halfway_do_not_part_a_channel_from_its_twin():
    full = grid([5000, 5200, 5400, 5600, 5800])
    holed = replace(full.select(channels=[0, 1, 3]), edges=channel_edges([5000, 5200, 5500, 5900]))
    assert merge_channels([full, holed]).places[1][:2].tolist() == [0, 1]


def test_the_joint_density_is_the_dense_one_with_each_shared_term_once(x64):
    grids = [grid([5000, 5200, 5400, 5600]), grid([5200, 5400, 5600, 5800], "b", 12)]
    priors = {"mean_radius": Normal(0.1, 0.01), "shape_HFS": None}
    parts = [Transit(**ORBIT, smooth=False), Baseline()]
    model = Model(*(Dataset(curves, parts, priors=priors) for curves in grids))
    assert model.linear == ["depth", "c1", "c2", "a_F_oot", "a_T_grad", "b_F_oot", "b_T_grad"]
    p = Density(model).start({"depth": np.array([1, 2, 3, 4]) * 1e-3, "T0": 1e-3})
    expected = 0
    for curves, own in zip(grids, (slice(3), slice(1, 4)), strict=True):
        q = {name.removeprefix(f"{curves.name}_"): value for name, value in p.items()}
        orbit = Orbit(period=3.0, t0=1e-3, a_rs=10.0, impact=0.3)
        mean = q["F_oot"][:, None] * transit(
            curves.time, orbit, depth=q["depth"][own], c1=0.4, c2=0.2
        )

        def smooth(x, scale):
            return np.exp(-0.5 * (np.subtract.outer(x, x) / scale) ** 2)

        slow = q["h_CM"] ** 2 * smooth(curves.wavelength, q["l_CM"]) + np.diag(q["h_WSS"] ** 2)
        fast = q["h_HFS"] ** 2 * smooth(curves.wavelength, q["l_HFS"]) + np.diag(q["sigma"] ** 2)
        dense = np.kron(slow, smooth(curves.time, q["l_t"])) + np.kron(
            fast, np.eye(len(curves.time))
        )
        expected += multivariate_normal(cov=dense).logpdf((curves.flux - mean).ravel())
    fluxes = {f"{curves.name}_": curves.flux for curves in grids}
    factors = jax.jit(model.log_factors)(p, fluxes)
    assert factors.pop("radius_prior") == pytest.approx(norm.logpdf(0.05, 0.1, 0.01))
    assert sum(factors.values()) == pytest.approx(expected, abs=1e-6)


def test_a_prior_that_was_given_beats_another_data_sets_default():
    first, second = grid([5000, 5200, 5400]), grid([5200, 5400, 5600], "b")
    second = replace(second, limb_darkening=[[0.6, 0.1], [0.5, 0.1]])
    parts = [Transit(**ORBIT)]
    model = Model(Dataset(first, parts), Dataset(second, parts, priors={"b": Normal(0.3, 0.01)}))
    assert model.parameters["b"].prior.spec == {"normal": [0.3, 0.01]}
    assert model.datasets["a_"].parameters["b"].prior.kind == "normal"
    assert_allclose(model.parameters["c1"].prior.mean, [0.4, 0.4, 0.5])
    with pytest.raises(KronspecError, match="'F_oot' is taken"):
        Dataset(first, [Baseline(mid_time="T0"), Baseline(mid_time="T1")])


def test_simulated_data_have_the_models_mean_its_noise_and_its_gaps():
    curves = grid([5000, 5200, 5400], count=400)
    curves.flux[0, 5] = np.nan
    model = Model(Dataset(curves, [Transit(**ORBIT), Baseline()]))
    values = Density(model).start({"depth": 0.01, "sigma": np.array([1e-4, 4e-4])})
    values |= {"h_CM": 0.0, "h_HFS": 0.0, "h_WSS": np.zeros(2)}
    (simulated,) = model.simulate(values, seed=0)
    residual = simulated.flux - model.datasets[""].mean(values)
    assert_allclose(np.nanstd(residual, axis=1), [1e-4, 4e-4], rtol=0.12)
    assert np.argwhere(np.isnan(residual)).tolist() == [[0, 5]]
    assert (simulated.source, simulated.truth["depth"]) == ("simulated", [0.01, 0.01])
