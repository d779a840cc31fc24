"""Options that cannot work on these light curves, found before any fitting."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kronspec._parameters import OPTIONAL
from kronspec.analyses.prepare import despiked
from kronspec.data import LightCurves
from kronspec.data.quality import error_factors
from kronspec.errors import KronspecError, suggest
from kronspec.gp.tuned import shortest_linear_scale
from kronspec.inference import ModelOptions, default_priors
from kronspec.inference.limits import check_size
from kronspec.inference.noise import refuse_full_rank
from kronspec.inference.options import standardised
from kronspec.inference.priors import Prior, resolve
from kronspec.inference.search import OUTLIERS
from kronspec.transit.atmosphere import atmosphere_design

_FEWEST_EXPOSURES = 10
_POSITIVE = ("a_rs", "sigma", "error_scale", "l_", "shape_")  # by how their names begin


def check_orbit(
    name: str, *, period: float, a_rs: float, impact: float, options: ModelOptions
) -> None:
    """Raise unless the numbers describe a planet that passes its star."""
    nearest = a_rs * (1 - options.eccentricity)
    demands = {
        f"--period is {period}. Give it in days, above 0.": 0 < period < np.inf,
        f"--a-rs is {a_rs}. Give the semi-major axis in stellar radii, above 1.": 1 < a_rs < np.inf,
        f"--impact is {impact}. Give the impact parameter, from 0 to 1.5.": 0 <= impact < 1.5,
        f"--impact is {impact}, beyond --a-rs. Give both in stellar radii.": impact < a_rs,
        "the orbit passes through the star. Correct --eccentricity or --a-rs.": nearest > 1,
        f"with --impact {impact} the planet is never eclipsed. Correct it, or --eclipse.": (
            not options.eclipse or options.eccentricity > 0 or impact < 1 + options.eclipse
        ),
    }
    for problem in (text for text, holds in demands.items() if not holds):
        raise KronspecError(f"{name}: {problem}")


def check_options(curves: LightCurves, options: ModelOptions, *, outliers: str) -> None:
    """Raise unless these data have the size, regressors and errors that the options need."""
    if outliers not in OUTLIERS:
        raise KronspecError(f"outliers cannot be {outliers!r}. {suggest(outliers, OUTLIERS)}")
    if len(curves.time) < _FEWEST_EXPOSURES:
        raise KronspecError(
            f"{curves.name}: has {len(curves.time)} exposures, too few for a fit. Give "
            f"{_FEWEST_EXPOSURES} or more, and check which axis is time."
        )
    check_size(curves)
    if outliers == "replace":
        refuse_full_rank(curves, "replacing outliers", "Marginalise them instead.")
    else:
        check_size(despiked(curves))
    if standardised(curves, options.gp_inputs):
        refuse_full_rank(curves, "a kernel with GP inputs", "Use them as linear regressors.")
    columns = standardised(curves, options.regressors)
    for count, name in enumerate(columns, 1):
        if np.linalg.matrix_rank(np.array([*columns.values()][:count]), rtol=1e-9) < count:
            raise KronspecError(
                f"{curves.name}: the regressor {name} repeats those before it. Leave it out."
            )
    if options.errors == "one_scale" and curves.flux_err is None:
        raise KronspecError(f"{curves.name}: states no errors to scale. Leave out one_scale.")
    if options.errors != "ignore" and curves.flux_err is not None:
        error_factors(curves)


def check_priors(
    curves: LightCurves,
    priors: Mapping[str, Any],
    *,
    period: float,
    a_rs: float,
    impact: float,
    options: ModelOptions,
) -> None:
    """Raise for a user's prior that the model would not use, or could not. Times are in days."""
    defaults = default_priors(curves, period=period, a_rs=a_rs, impact=impact, options=options)
    known = [
        *defaults,
        *["l_WSS"] * ("h_WSS" in defaults),
        *["mean_radius"] * (not options.eclipse),
    ]
    for name, spec in priors.items():
        if name not in known:
            raise KronspecError(f"{curves.name}: has no parameter {name!r}. {suggest(name, known)}")
        if spec or name not in (*OPTIONAL, "mean_radius"):
            _check_prior(curves.name, name, resolve(name, priors, curves), options)
    scale = resolve("l_t", defaults | dict(priors), curves)
    shortest = scale.a / 2 if scale.kind in ("fixed", "normal") else scale.a
    if options.kernel == "squared_exponential" and shortest < (
        limit := shortest_linear_scale(curves.time)
    ):
        remedy = f"Keep the prior of l_t above {1.001 * limit:.4g} d, or use a Matérn kernel."
        refuse_full_rank(curves, "a squared-exponential kernel with so short an l_t", remedy)


def check_retrieval(
    curves: LightCurves, options: ModelOptions, *, scale_height: float, lines: dict[str, float]
) -> None:
    """Raise unless the spectrum can give a mean radius, a slope and the lines' strengths."""
    if options.eclipse or len(curves.flux) < 5 or not 0 < scale_height < 0.1:
        raise KronspecError(
            f"{curves.name}: a retrieval needs a transit in 5 channels or more, and a scale "
            "height in stellar radii, such as 0.0015. Correct --scale-height, or leave it out."
        )
    names, design = atmosphere_design(
        curves.wavelength, curves.edges, scale_height=scale_height, lines=lines
    )
    if np.linalg.matrix_rank(design) < len(names):
        raise KronspecError(
            f"{curves.name}: these channels cannot determine {', '.join(names)}. "
            "Use narrower ones, or leave out --scale-height."
        )


def _check_prior(where: str, name: str, prior: Prior, options: ModelOptions) -> None:
    if name == "depth" and prior.kind == "fixed":
        raise KronspecError(f"{where}: fixed depths make no spectrum. Leave them free.")
    if name == "mean_radius" and prior.kind != "normal":
        raise KronspecError(
            f"{where}: the prior of mean_radius is not normal. Give {{normal: [mean, sd]}} or null."
        )
    if not np.isfinite(np.append(prior.a, 0 if prior.b is None else prior.b)).all():
        raise KronspecError(f"{where}: the prior of {name} is not finite. Give it two bounds.")
    highest = prior.b if prior.kind.endswith("uniform") else np.max(prior.a)
    if highest <= 0 and (name.startswith(_POSITIVE) or (name == "depth" and not options.eclipse)):
        raise KronspecError(f"{where}: {name} is above 0, and its prior is not. Correct the prior.")
