"""A Student-t process with the covariance of any of our Gaussian ones."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betaln, gammaln
from jax.typing import ArrayLike

from kronspec._precision import float64


class StudentT(eqx.Module):
    """The multivariate t of Shah, Wilson & Ghahramani (2014), whose covariance is K.

    It is a Gaussian process with one unknown scale for the whole data set. So it allows for noise
    that is larger than K says, but does not single out individual outliers.

    Attributes:
        gaussian: a `GaussianProcess` or a solver, which supplies K.
        dof: the degrees of freedom ν. The density is NaN unless they exceed 2.
    """

    gaussian: Any
    dof: ArrayLike = eqx.field(kw_only=True)

    @float64
    def log_probability(self, residual: ArrayLike) -> Array:
        """The log density of a residual. It has as many derivatives as the Gaussian's."""
        r, nu = jnp.asarray(residual, dtype=float), jnp.asarray(self.dof, dtype=float)
        peak = self.gaussian.log_probability(jnp.zeros_like(r))  # −½ log |2πK|
        chi2 = 2 * (peak - self.gaussian.log_probability(r))
        half = r.size / 2
        gamma_ratio = gammaln(half) - betaln(nu / 2, half)  # log Γ(ν/2 + n/2) − log Γ(ν/2)
        tail = (nu / 2 + half) * jnp.log1p(chi2 / (nu - 2))
        return peak + gamma_ratio - half * jnp.log(nu / 2 - 1) - tail
