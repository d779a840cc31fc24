"""The five ways of fitting a data set that the paper compares (sections 3.4, 3.6 and 3.9)."""

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.bases import Bases
from kronspec.paper.studies.simulations.curves import SHALLOWEST, Curves
from kronspec.paper.studies.simulations.design import Design
from kronspec.paper.studies.simulations.joint import JointQuadrature, UnresolvedError
from kronspec.paper.studies.simulations.mixture import Mixture, Quadrature, standard_deviation
from kronspec.paper.studies.simulations.reweighting import reweight
from kronspec.paper.studies.simulations.separate import SeparateQuadrature

if TYPE_CHECKING:
    from kronspec.paper.studies.simulations.nuts import Validation

log = logging.getLogger(__name__)

SEPARATE = ("1d", "1d_cm")
MIN_EFFICIENCY = 0.5
_EXPANSIONS = 5  # at most


@dataclass(frozen=True, kw_only=True, eq=False)
class MethodFit:
    """A recovered spectrum."""

    depth: NDArray  # (M,)
    covariance: NDArray  # (M, M)
    efficiency: float  # the worst of the quadrature's importance weights
    sampled: tuple["Validation", ...] = ()  # NUTS runs: one for a joint fit, or one a channel


class Fitter:
    """Fits data sets of one design, and keeps the eigendecompositions that they share."""

    def __init__(self, design: Design) -> None:
        self._priors = priors = design.priors
        self._time = Bases(design.time, priors.l_t)
        single, longest = Bases(np.zeros(1), (0, 0)), priors.l_wavelength[1]
        self._wavelength = {
            "1d": single,
            "1d_cm": single,
            "hybrid": Bases(design.wavelength, (0, 0)),
            "2d_cm": Bases(design.wavelength, (longest, longest)),
            "2d": Bases(design.wavelength, priors.l_wavelength),
        }

    def fit(
        self, method: str, curves: Curves, rng: np.random.Generator, *, nuts: bool = False
    ) -> MethodFit:
        """By quadrature, and by NUTS wherever that fails its checks. With ``nuts``, everywhere."""
        if method == "1d_cm":
            curves = replace(curves, flux=curves.flux / (1 + self.common_mode(curves)))
        channels = len(curves.flux)
        groups = [curves.channel(i) for i in range(channels)] if method in SEPARATE else [curves]
        m = channels // len(groups)
        mean, covariance = np.zeros((len(groups), m)), np.zeros((len(groups), m, m))
        efficiency = np.zeros(len(groups))
        if not nuts:
            try:
                mean, covariance, efficiency = _checked(self._quadrature(method, curves), rng)
            except (UnresolvedError, np.linalg.LinAlgError) as error:
                log.info("%s: the quadrature failed (%r)", method, error)

        sampled = []
        for i in np.flatnonzero(~(efficiency >= MIN_EFFICIENCY)):
            from kronspec.paper.studies.simulations.nuts import (
                sample,  # slow to import, seldom needed
            )

            run = sample(groups[i], self._time, self._wavelength[method], self._priors, rng)
            mean[i], covariance[i] = run.mean, run.covariance
            sampled.append(run)
        return MethodFit(
            depth=mean.ravel(),
            covariance=np.diag(covariance.ravel()) if method in SEPARATE else covariance[0],
            efficiency=float(efficiency.min()),
            sampled=tuple(sampled),
        )

    def common_mode(self, curves: Curves) -> NDArray:
        """The (N,) relative systematics that a 1D GP finds in the white light curve."""
        quadrature = SeparateQuadrature(curves.white(), self._time, self._priors)
        return quadrature.systematics(_settled(quadrature)[0])[0]

    def fitted_flux(self, curves: Curves) -> NDArray:
        """The 2D GP's transit plus systematics, (M, N). NaN where the quadrature cannot say."""
        quadrature = JointQuadrature(curves, self._time, self._wavelength["2d"], self._priors)
        try:
            return quadrature.fitted_flux(_settled(quadrature)[0])
        except (UnresolvedError, np.linalg.LinAlgError):
            return np.full_like(curves.flux, np.nan)

    def _quadrature(self, method: str, curves: Curves) -> Quadrature:
        if method in SEPARATE:
            return SeparateQuadrature(curves, self._time, self._priors)
        return JointQuadrature(curves, self._time, self._wavelength[method], self._priors)


def _settled(quadrature: Quadrature) -> tuple[Mixture, NDArray, NDArray]:
    """Expand the transit about the posterior mean, starting from a white-noise fit.

    Returns the mixture, the depths that it is expanded about, and which groups have settled.
    """
    mean = quadrature.integrate(quadrature.curves.least_squares_depth(), rough=True).moments()[0]
    for _ in range(_EXPANSIONS):
        centre = np.clip(np.nan_to_num(mean), SHALLOWEST, 1)
        mixture = quadrature.integrate(centre.ravel())
        mean, covariance = mixture.moments()
        settled = np.all(np.abs(mean - centre) < 0.3 * standard_deviation(covariance), axis=1)
        if settled.all():
            break
    return mixture, centre.ravel(), settled


def _checked(quadrature: Quadrature, rng: np.random.Generator) -> tuple[NDArray, NDArray, NDArray]:
    """Means, covariances and efficiencies. A group that fails another check has efficiency 0."""
    mixture, centre, settled = _settled(quadrature)
    if not np.isfinite(mixture.weight).all():
        raise UnresolvedError
    mean, covariance, efficiency = reweight(quadrature, mixture, centre, rng)
    return mean, covariance, np.where(settled & ~mixture.unresolved().any(axis=1), efficiency, 0)
