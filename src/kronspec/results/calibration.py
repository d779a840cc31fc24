"""Whether a fit's errors and residuals agree with those of refitted simulations."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats
from scipy.linalg import pinvh

from kronspec.data.spectrum_shape import mean_weights, shape_errors, shared_error
from kronspec.results.residuals import binned_rms, neighbour_correlation

_CHANCE = 0.002  # that each test fails a sound fit
_SLACK = 1.2  # the factor by which a variance may be off: 10% in an error
_FAST = ("HFS", "FCM")  # the correlated terms that are independent between exposures
_BINS = (4, 16)  # exposures


def z_scores(misses: NDArray, covariance: NDArray) -> dict[str, Any]:
    """From the refitted depths less the injected ones, (sets, M), and the stored covariance."""
    mean = misses @ mean_weights(covariance)
    z, sets = mean / shared_error(covariance), len(misses)
    shape = z[:, None]
    if shape_errors(covariance).min() > 1e-6 * shared_error(covariance):
        shape = (misses - mean[:, None]) / shape_errors(covariance)
    inverse, rank = pinvh(covariance, rtol=1e-9, return_rank=True)  # Modelled depths have few.
    chi2r = np.sum(misses @ inverse * misses, axis=1) / rank
    found = {"zmean_mean_depth": z.mean(), "zvar_mean_depth": z.var(ddof=1)}
    found |= {"zvar_shape": np.mean(shape**2), "chi2r_mean": chi2r.mean()}
    # Channels' Z-scores are correlated, so the scatter between sets says how many they are worth.
    squares = np.mean(shape**2, axis=1)
    worth = np.clip(2 * squares.mean() ** 2 / squares.var(ddof=1), 1, shape.shape[1])
    faults = []
    for what, key, freedom in (
        ("mean depth", "zvar_mean_depth", sets - 1),
        ("spectrum's shape", "zvar_shape", sets * worth),
    ):
        low, high = stats.chi2.ppf([_CHANCE, 1 - _CHANCE], freedom) / freedom
        if not low / _SLACK < found[key] < high * _SLACK:
            faults.append(f"the {what} scatters {found[key] ** 0.5:.2g} times its stated error")
    bias = found["zmean_mean_depth"]
    if abs(bias) > stats.t.isf(_CHANCE / 2, sets - 1) * max(z.std(ddof=1), 1) / sets**0.5:
        faults.append(f"the mean depth is biased by {bias:.1f} of its error")
    return {key: float(value) for key, value in found.items()} | {"faults": faults}


def residual_measures(light_curves: xr.Dataset, prefix: str) -> dict[str, float]:
    """Each grows with one kind of correlation that is left in a data set's residuals."""
    white = light_curves[f"{prefix}white"].values
    fast = white + sum(light_curves.get(prefix + name, xr.DataArray(0.0)).values for name in _FAST)
    scatter, found = white.std(axis=1, keepdims=True), {}
    for what, rows in (
        ("channels", white / scatter),
        ("white light", np.sum(fast / scatter**2, axis=0, keepdims=True)),
    ):
        found[f"neighbouring exposures of the {what}"] = neighbour_correlation(rows, 1)
        sizes, rms = binned_rms(rows, light_curves[f"{prefix}time"].values)
        for index in {np.abs(np.log(sizes / size)).argmin() for size in _BINS} - {0}:
            ratio = np.mean(rms[:, index] ** 2) / np.mean(rms[:, 0] ** 2)
            found[f"bins of {sizes[index]} exposures of the {what}"] = float(np.log(ratio))
    if len(white) > 1:
        found["neighbouring channels"] = neighbour_correlation(white, 0)
    return found


def residual_faults(real: dict[str, float], simulated: list[dict[str, float]]) -> list[str]:
    """The worst measure, if it lies beyond what one more simulation would give by chance."""
    table, sets = np.array([[each[key] for key in real] for each in simulated]), len(simulated)
    spread = table.std(axis=0, ddof=1) * np.sqrt(1 + 1 / sets)
    excess = (np.array([*real.values()]) - table.mean(axis=0)) / spread
    if excess.max() < stats.t.isf(_CHANCE / len(real), sets - 1):
        return []
    worst = [*real][int(excess.argmax())]
    return [f"the real residuals are {excess.max():.0f}σ more correlated than simulated in {worst}"]


def verdict(faults: list[str], sets: int) -> str:
    if faults:
        return f"The errors do not hold: {'; '.join(faults)}."
    factor = np.sqrt(_SLACK * stats.chi2.isf(_CHANCE, sets - 1) / (sets - 1))
    return (
        f"The errors hold, as far as {sets} simulated sets can tell: they would show an error of "
        f"the mean depth that is too small by a factor of about {factor:.1f}."
    )
