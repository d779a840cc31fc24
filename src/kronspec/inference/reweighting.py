"""Turning the engine's draws into draws of the exact mean, by importance sampling.

In a grazing transit the data fix the product of a channel's depth and its limb's brightness, and
hardly either alone. The linear mean straightens that ridge, and so cuts off the depths' tails.
Each draw's depths are moved back onto the ridge, and its weight makes up for all that remains.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from kronspec.inference.checkpoints import Arrays
from kronspec.inference.moments import SUMMED, Recorder
from kronspec.inference.result import Moments
from kronspec.model import Uniform, Values
from kronspec.model.collapsed import Collapsed, Grids, Solution
from kronspec.model.components.event import DEPTH
from kronspec.model.conditional import Linear, Rough
from kronspec.model.linear import exact_log_probabilities, exact_mean

_NEWTON_STEPS = 3  # A channel's flux is so nearly linear in its depth that these are plenty.


class Reweighting(Recorder):
    """Gives each draw its weight under the exact mean. The moments are those of the draws."""

    def __init__(self, posterior: Collapsed, grids: Grids) -> None:
        super().__init__(posterior, grids)
        self._posterior, self._model = posterior, posterior.model
        prior = self._model.parameters[DEPTH].prior if DEPTH in posterior.ties.uses else None
        # Under any but a flat prior, moving the depths would change their prior probability too.
        self._moves_depths = isinstance(prior, Uniform) and DEPTH not in self._model.radius_priors

    def row(self, solution: Solution, rough: Rough, draw: Linear) -> Arrays:
        values = self.conditional.values(solution, draw)
        weights = np.zeros(len(solution.x))
        for index in range(len(weights)):
            own = {name: drawn[index] for name, drawn in values.items()}
            parts = self.conditional.decomposed(solution, draw, index)
            linear = {prefix: mean for prefix, (mean, _) in parts.items()}
            if self._moves_depths:
                own[DEPTH], weights[index] = self._matching_depths(solution, index, own, linear)
                values[DEPTH][index] = own[DEPTH]
            for prefix, mean in linear.items():
                p = self._model.values_of(prefix, own)
                flux = solution.parts[prefix].grids[index].flux
                residuals = flux - np.array([exact_mean(self._model, prefix, p), mean])
                exact, approximate = exact_log_probabilities(self._model, prefix, p, residuals)
                weights[index] += exact - approximate
        row = self._row_of(values, solution, rough) | {"depths": self.conditional.depths(values)}
        return row | {"log_weight": np.where(np.isfinite(weights), weights, -np.inf)}

    def equally_weighted(self, draws: Arrays) -> Arrays:
        """Resample each chain systematically. The moments use the ``depths`` as they were drawn."""
        weights = _weights(draws)
        count, totals = weights.shape[1], np.cumsum(weights / weights.sum(1, keepdims=True), 1)
        picks = np.array([own.searchsorted((np.arange(count) + 0.5) / count) for own in totals])
        chains = np.arange(len(picks))[:, None]
        as_drawn = (*SUMMED, "depths", "log_weight", "log_favour", "diverging")
        return {key: own if key in as_drawn else own[chains, picks] for key, own in draws.items()}

    def moments(self, draws: Arrays) -> Moments:
        depths, weights = np.concatenate(draws["depths"]), _weights(draws).ravel()
        covariance = np.cov(depths, rowvar=False, aweights=weights)
        return Moments(np.average(depths, 0, weights), np.atleast_2d(covariance))

    def errors(self, draws: Arrays) -> dict[str, float]:
        return self._errors(draws["depths"], np.zeros(()), _weights(draws)[..., None])

    def _matching_depths(
        self, solution: Solution, index: int, values: Values, linear: Mapping[str, NDArray]
    ) -> tuple[NDArray, float]:
        """Return the depths at which each channel's exact transit is as deep as its linear one.

        Also return the log Jacobian of that change, or −∞ if no depths within the prior match.
        """
        model, prior = self._model, self._model.parameters[DEPTH].prior
        assert isinstance(prior, Uniform)
        depths, step = np.clip(values[DEPTH], prior.low, prior.high), 1e-7 * prior.width
        templates, linear_slope = [], np.zeros_like(depths)
        for use in self._posterior.ties.uses[DEPTH]:
            curve = solution.parts[use.prefix].terms.curves[index, use.curve]
            template = curve / self._posterior.parts[use.prefix].modes.sigma[:, None] ** 2
            templates.append((use, template))
            linear_slope[use.channels] += use.pattern * (template @ curve)

        def excess(depths: NDArray) -> NDArray:
            total = np.zeros_like(depths)
            for use, template in templates:
                p = model.values_of(use.prefix, {**values, DEPTH: depths})
                error = exact_mean(model, use.prefix, p) - linear[use.prefix]
                total[use.channels] += np.sum(template * error, axis=1)
            return total

        for _ in range(_NEWTON_STEPS):
            here = excess(depths)
            slope = (excess(depths + step) - here) / step
            unbounded = depths - here / slope
            depths = np.clip(unbounded, prior.low, prior.high)
        is_found = np.array_equal(depths, unbounded)
        return depths, np.log(linear_slope / slope).sum() if is_found else -np.inf


def effective_share(draws: Arrays) -> float:
    """Return the share of the draws that the exact mean's weights leave (Kish 1965)."""
    return float(np.nan_to_num(1 / np.mean(_truncated(draws["log_weight"]) ** 2)))


def _weights(draws: Arrays) -> NDArray:
    """Return each draw's, with a mean of 1. They also take out any `Ridge.favour`."""
    weights = _truncated(draws["log_weight"]) * np.exp(-draws["log_favour"])
    return weights / weights.mean()


def _truncated(log_weights: NDArray) -> NDArray:
    """None of n counts for over √n average ones, which bounds their variance (Ionides 2008)."""
    weights = np.minimum(softmax(log_weights), log_weights.size**-0.5)
    return weights / weights.mean()
