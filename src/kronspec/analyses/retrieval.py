"""Mean radius, scattering slope and line strengths from a spectrum (the paper's section 4.3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.errors import KronspecError
from kronspec.transit.atmosphere import atmosphere_design


@dataclass(frozen=True, kw_only=True, eq=False)
class Retrieval:
    """A Gaussian posterior for ``names``: mean_radius, alpha, and delta_X for each line X.

    Attributes:
        radius_ratio: (M,) the best-fitting model.
        estimator: (parameters, M), the change in the parameters for a change in the depths.
        chi2r: the best fit's χ² per degree of freedom; None if there are none.
    """

    names: tuple[str, ...]
    mean: NDArray
    covariance: NDArray
    radius_ratio: NDArray
    estimator: NDArray
    chi2r: float | None

    def summary(self) -> dict[str, Any]:
        """As in summary.json."""
        sd = np.sqrt(np.diag(self.covariance))
        rows = zip(self.names, self.mean.tolist(), sd.tolist(), strict=True)
        fit = {} if self.chi2r is None else {"chi2r": self.chi2r}
        return {name: {"mean": mean, "sd": sd} for name, mean, sd in rows} | fit


def retrieve(spectrum: Spectrum, *, scale_height: float, lines: dict[str, float]) -> Retrieval:
    """Fit ρ = ρ̄ + α H (ln λ − mean ln λ) + Δρ in each line's channel, with flat priors.

    Generalised least squares of ρ² on the depths: the space in which their errors are Gaussian.

    Args:
        scale_height: H, in stellar radii.
        lines: wavelengths in Å by name. Lines outside the spectrum are left out.
    """
    wavelength, edges = spectrum.wavelength.to_value(units.AA), spectrum.edges.to_value(units.AA)
    names, design = atmosphere_design(wavelength, edges, scale_height=scale_height, lines=lines)
    label = spectrum.meta.get("name", "The spectrum")
    if np.linalg.matrix_rank(design) < len(names):
        raise KronspecError(
            f"{label}: {len(design)} channels cannot determine {', '.join(names)}. "
            "Use more channels or fewer lines."
        )
    values, vectors = np.linalg.eigh(spectrum.covariance)
    if values[0] <= 1e-9 * values[-1]:
        raise KronspecError(
            f"{label}: its covariance is singular, as it is when the depths come from a model. "
            "Retrieve from a fit with free depths."
        )
    whiten = (vectors / np.sqrt(values)).T
    mean = np.linalg.lstsq(design, np.sqrt(np.abs(spectrum.depth)))[0]
    for _ in range(20):  # Gauss-Newton; the model is so nearly linear that a few steps suffice
        radius = design @ mean
        inverse = np.linalg.pinv(whiten @ (2 * radius[:, None] * design))
        residual = whiten @ (spectrum.depth - radius**2)
        mean = mean + inverse @ residual
    freedom, chi2 = len(design) - len(names), float(residual @ residual)
    return Retrieval(
        names=names,
        mean=mean,
        covariance=inverse @ inverse.T,
        radius_ratio=design @ mean,
        estimator=inverse @ whiten,
        chi2r=chi2 / freedom if freedom else None,
    )
