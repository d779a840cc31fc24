"""The best fit of a large model, whose curvature is known block by block."""

import logging
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from kronspec.inference.charts import Chart, NoiseChart, PointsChart, scattered
from kronspec.inference.laplace import Laplace, check_start, climb
from kronspec.inference.moves import Conditional
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model.linear import Layout

log = logging.getLogger(__name__)

_ROUNDS, _STEPS = 12, 25
_STRIDE = 0.6  # in a logit. One long step from a rough start can land the noise in another mode
_MOVED = 50  # a gain in the log density that calls for new charts
_SETTLED = 10  # and one that calls for no more rounds


def climb_in_blocks(density: WithUnknowns, x: NDArray, *, is_rough: bool) -> Laplace:
    """The mode in the blocks' charts, with no root.

    In logits each channel's depth would be drawn to the middle of its prior, and thousands of
    channels add up. From a rough start the mean goes first, or the noise would absorb its error.
    """
    layout = Layout(density)
    check_start(*density.value_and_gradient(x))
    charts: list[Chart] = [Conditional.at(density, layout, x).chart(x), PointsChart(density, x)]
    gain = 0.0
    if is_rough:
        x = _climb(density, charts, x)[0]
        for _ in range(_ROUNDS):
            x, gain = _climb(density, [NoiseChart.at(density, layout.noise, x)], x, _STRIDE)
            if gain < _MOVED:
                break
    for _ in range(_ROUNDS):
        if gain > _MOVED or is_rough:
            charts.clear()  # so that two are never in memory
            charts += Conditional.at(density, layout, x).chart(x), PointsChart(density, x)
        x, gain = _climb(density, [*charts, NoiseChart.at(density, layout.noise, x)], x)
        if gain < _SETTLED:
            break
        is_rough = False
    return Laplace(x, None, density.evaluate(x)[0])


def settled(
    density: WithUnknowns, mode: NDArray, charts: Sequence[Chart], rng: np.random.Generator
) -> NDArray:
    """A draw from these charts about the mode, with the noise that suits it best.

    At the mode, each channel's own parameters absorb some of the noise. Over many channels that
    puts the noise's shared parameters many σ from their posterior, where the curvature is another.
    """
    x, noise = scattered(mode, charts, rng), Layout(density).noise
    for _ in range(_ROUNDS // 3):
        x, gain = _climb(density, [NoiseChart.at(density, noise, x)], x, _STRIDE)
        if gain < _SETTLED / 5:
            break
    return x


def _climb(
    density: WithUnknowns, charts: Sequence[Chart], start: NDArray, stride: float = np.inf
) -> tuple[NDArray, float]:
    """Move only the charts' coordinates, each by less than ``stride``. Also returns the gain."""
    ends = np.cumsum([len(chart.index) for chart in charts])

    def each(method: str, vector: NDArray) -> list:
        parts = zip(charts, np.split(vector, ends[:-1]), strict=True)
        return [getattr(chart, method)(part) for chart, part in parts]

    def to_x(w: NDArray) -> tuple[NDArray, float, tuple, NDArray]:
        x, (parts, log_jacobians, pulls) = start.copy(), zip(*each("to_x", w), strict=True)
        change = np.concatenate(parts) - start[index]
        damping = 1 / np.sqrt(1 + (change / stride) ** 2)
        x[index] += change * damping
        return x, sum(log_jacobians), pulls, damping**3

    def function(w: NDArray) -> tuple[float, NDArray]:
        x, log_jacobian, pulls, slope = to_x(w)
        if not np.isfinite(x).all():
            return np.nan, w
        value, gradient = density.value_and_gradient(x)
        gradient = gradient.copy()
        gradient[index] *= slope
        by_w = [pull(gradient[chart.index]) for pull, chart in zip(pulls, charts, strict=True)]
        return value + log_jacobian, np.concatenate(by_w)

    index = np.concatenate([chart.index for chart in charts])
    root = LinearOperator(
        (len(index),) * 2,
        lambda z: np.concatenate(each("spread", z)),
        lambda gradient: np.concatenate(each("gather", gradient)),
        dtype=float,
    )
    w = np.concatenate(each("from_x", start[index]))
    with np.errstate(all="ignore"):
        at = Laplace(w, root, function(w)[0])
        w, value = climb(function, at, _STEPS if stride == np.inf else _STEPS // 3, 0.05)
    log.debug("Log density %.2f, by %d coordinates", value, len(index))
    return to_x(w)[0], value - at.log_density
