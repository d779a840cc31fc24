"""Options that cannot work on these light curves, found before any fitting."""

from collections.abc import Sequence

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.quality import copied
from kronspec.errors import KronspecError
from kronspec.model import Fixed, Parameter, Uniform
from kronspec.model.channels import merge_channels
from kronspec.model.covariance import Covariance
from kronspec.model.dataset import MEAN_RADIUS, NOISE, radius_prior_of, with_priors
from kronspec.model.limits import check_size, refuse_full_rank
from kronspec.model.scales import standardised
from kronspec.prepare.assembly import Parts, priors_by_dataset
from kronspec.prepare.curves import despiked
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import ORBIT
from kronspec.transit.atmosphere import atmosphere_design

_FEWEST_EXPOSURES = 10


def check_options(curves: LightCurves, regressors: Sequence[str], *, outliers: str) -> None:
    """Raise unless these data have the size and the regressors that the options need."""
    if len(curves.time) < _FEWEST_EXPOSURES:
        raise KronspecError(
            f"{curves.name}: has {len(curves.time)} exposures, too few for a fit. Give "
            f"{_FEWEST_EXPOSURES} or more, and check which axis is time."
        )
    check_size(curves)
    if (is_copy := copied(curves.flux)).mean() > 0.5:  # Fewer copies have been dropped.
        raise KronspecError(
            f"{curves.name}: {is_copy.sum()} of its {len(is_copy)} channels are copies of another, "
            "so it holds no spectrum. Write the light curves again, or fit one of them with "
            "--wavelength-range."
        )
    if outliers == "replace":
        refuse_full_rank(curves, "replacing outliers", "Marginalise them instead.")
    else:
        check_size(despiked(curves))
    columns = standardised(curves, regressors)
    for count, name in enumerate(columns, 1):
        if np.linalg.matrix_rank(np.array([*columns.values()][:count]), rtol=1e-9) < count:
            raise KronspecError(
                f"{curves.name}: the regressor {name} repeats those before it. Leave it out."
            )


def check_priors(spec: FitSpec, every: Sequence[Parts]) -> None:
    """Raise for a prior that names no parameter, or that no fit could use."""
    for parts, priors in zip(every, priors_by_dataset(spec, every), strict=True):
        curves, declared = parts.observation.curves, parts.declared
        radius_prior_of(priors.pop(MEAN_RADIUS.name, None), curves, parts.components)
        if "orbit_prior_from" in parts.observation.earlier:
            priors |= dict.fromkeys(ORBIT, Fixed(1.0))  # That fit's posterior replaces them.
        parameters = with_priors(declared, priors, curves)
        Covariance(curves, parts.noise, parameters)  # It refuses kernels that would take too long.
        for parameter in (own for own in parameters.values() if not own.derive):
            _check_prior(parameter, curves.name)


def _check_prior(parameter: Parameter, where: str) -> None:
    name, prior = parameter.name, parameter.prior
    if parameter.spectrum and isinstance(prior, Fixed):
        raise KronspecError(f"{where}: fixed depths make no spectrum. Leave them free.")
    if not np.isfinite(np.hstack(prior.numbers)).all():
        raise KronspecError(f"{where}: the prior of {name} is not finite. Give it two bounds.")
    is_area = parameter.spectrum and parameter.group == "transit"
    is_width = parameter.group == NOISE and not name.endswith("_excess") and not parameter.even
    highest = np.max(prior.high if isinstance(prior, Uniform) else prior.centre)
    if (is_area or is_width or name == "a_rs") and highest <= 0:
        raise KronspecError(f"{where}: {name} is above 0, and its prior is not. Correct the prior.")


def check_retrieval(spec: FitSpec, grids: Sequence[LightCurves]) -> None:
    """Raise unless the spectrum can give a mean radius, a slope and the lines' strengths."""
    if spec.scale_height is None or not spec.is_automatic:
        return
    wavelength, edges, _ = merge_channels(grids)
    names, design = atmosphere_design(
        wavelength, edges, scale_height=spec.scale_height, lines=spec.lines
    )
    if len(wavelength) < 5 or np.linalg.matrix_rank(design) < len(names):
        raise KronspecError(
            f"{grids[0].name}: these channels cannot determine {', '.join(names)}. A retrieval "
            "needs 5 channels or more: use narrower ones, or leave out --scale-height."
        )
