"""A data set's mean as linear in its channels' parameters, about their average channel.

    mean[i] = constant[i] + average channel + Σ amplitude[i, p] × its slope in parameter p

The average channel and its slopes are exact functions of the sampled parameters. An amplitude is
how far channel i lies from the average. The constant makes the sum exact at a reference.
"""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from kronspec._compiling import Compiled
from kronspec.model.average_channel import Anchor, AverageChannel
from kronspec.model.dataset import NOISE, Dataset
from kronspec.model.model import Model
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Normal

_SMALL = 20_000  # points, below which compiling takes longer than all the evaluations
_PATTERNS = (0.25, 4.0)  # beyond these, a channel's slope over the average one's is only noise


def exact_mean(model: Model, prefix: str, p: Values) -> NDArray:
    """Return a data set's mean, (M, N), for values of all its parameters."""
    dataset = model.datasets[prefix]
    names = [name for name, own in dataset.parameters.items() if own.group != NOISE]
    return _run(model, (prefix, "mean"), dataset.mean_within_priors, {n: p[n] for n in names})


def exact_matrices(model: Model, prefix: str, p: Values) -> tuple[dict, dict, NDArray]:
    """Return `Covariance.matrices` of a data set, for values of all its parameters."""
    dataset = model.datasets[prefix]
    return _run(model, (prefix, "noise"), dataset.covariance.matrices, _of_noise(dataset, p))


def exact_prediction(
    model: Model, prefix: str, p: Values, flux: NDArray
) -> tuple[NDArray, NDArray]:
    """Return `Dataset.prediction`, for values of all of a data set's parameters."""
    predict = model.datasets[prefix].prediction
    return _run(model, (prefix, "prediction"), lambda own: predict(own, own[""]), {**p, "": flux})


def exact_log_probabilities(model: Model, prefix: str, p: Values, residuals: NDArray) -> NDArray:
    """Return the log probability of each of several residuals, (k, M, N), under the same noise."""
    dataset = model.datasets[prefix]
    each = jax.vmap(dataset.covariance.log_probability, in_axes=(None, 0))
    given = _of_noise(dataset, p) | {"": residuals}
    return _run(
        model, (prefix, "likelihood", len(residuals)), lambda own: each(own, own[""]), given
    )


def exact_slope(model: Model, prefix: str, p: Values, name: str, step: float) -> NDArray:
    """Return the slope of a data set's mean, (M, N). A channel's is in its own value."""
    moved = exact_mean(model, prefix, {**p, name: p[name] + step})
    return (moved - exact_mean(model, prefix, p)) / step


def _of_noise(dataset: Dataset, p: Values) -> dict[str, Any]:
    return {name: p[name] for name, own in dataset.parameters.items() if own.group == NOISE}


def _run(model: Model, key: tuple, function: Any, values: Values) -> Any:
    arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
    if key not in model.programs:
        is_small = model.datasets[key[0]].curves.flux.size < _SMALL
        model.programs[key] = Compiled(function, arrays, hasty=is_small)
    return model.programs[key](arrays)


def _are_alike(*pair: Parameter) -> bool:
    is_factor = any(own.derive and not own.spectrum for own in pair)
    return is_factor and any(own.spectrum for own in pair)


class Linearised:
    """One data set's mean about a reference: values of all the free parameters, and their point x.

    Attributes:
        mean: The exact one at the reference, (M, N).
        curves: The average channel's there, (r + 1, N), as in `Terms`.
        terms: All the `Terms` there.
        patterns: For each parameter, the curve along which it acts, and the (M,) amplitudes that a
            unit of it gives.
        known: The amplitudes at the reference, (M, r + 1). The average channel's own is 1.
        by_shift: Their change for a unit of each of the shifts in `Terms`, (shifts, M, r + 1).
    """

    def __init__(
        self,
        model: Model,
        prefix: str,
        average: AverageChannel,
        anchor: Anchor,
        values: Values,
        x: NDArray,
    ) -> None:
        self._average, self.values = average, model.values_of(prefix, values)
        self.terms = average.terms(x[None], anchor)[0]
        self.curves = self.terms.curves[0]
        self.mean = exact_mean(model, prefix, self.values)
        self.patterns: dict[str, tuple[int, NDArray]] = {}
        self.known = np.ones((len(self.mean), len(self.curves)))
        for index, parameter in enumerate(average.parameters):
            name, value = parameter.name, np.asarray(self.values[parameter.name])
            slope = exact_slope(model, prefix, self.values, name, average.steps[index])
            self.patterns[name] = self._pattern(model.datasets[prefix], parameter, index, slope)
            self.known[:, index] = value - average.weights @ value if value.ndim else 0
        self.by_shift = np.concatenate(
            [np.zeros((0, *self.known.shape)), *map(self._effect, average.shifted)]
        )

    def _pattern(
        self, dataset: Dataset, parameter: Parameter, index: int, slope: NDArray
    ) -> tuple[int, NDArray]:
        curves = self.curves[:-1] / dataset.covariance.exposure_factor
        sizes = np.linalg.norm(curves, axis=1) + 1e-300
        units, slope = curves / sizes[:, None], slope / dataset.covariance.exposure_factor
        if not parameter.per.has_channels:  # An offset acts along the depth's curve, for example.
            match = np.linalg.norm(slope @ units.T, axis=0)
            by_channel = [own.per.has_channels for own in self._average.parameters]
            index = int(np.argmax(match * (1 + 1e-6 * np.array(by_channel))))
            return index, slope @ units[index] / sizes[index]
        flat = [not isinstance(own.prior, Normal) for own in self._average.parameters]
        others = [i for i, is_flat in enumerate(flat) if is_flat and i != index]
        # A derived factor on the transit has nearly the depth's curve, so neither masks the other.
        others = [i for i in others if not _are_alike(parameter, self._average.parameters[i])]
        dual = np.linalg.pinv(units[[index, *others]], 1e-6)[:, 0] / sizes[index]
        if not (unit := curves[index] @ dual):
            return index, np.ones(len(slope))
        pattern = slope @ dual / unit
        if parameter.averaged:
            return index, np.clip(pattern, *_PATTERNS)
        return index, np.where(np.abs(pattern) < 1e-6, 1e-6, pattern)

    def _effect(self, parameter: Parameter) -> NDArray:
        index, pattern = self.patterns[parameter.name]
        moves = (
            np.eye(len(pattern)) if parameter.derive else self._average.direction(parameter)[None]
        )
        effect = np.zeros((len(moves), *self.known.shape))
        effect[..., index] = pattern * (moves - (moves @ self._average.weights)[:, None])
        return effect
