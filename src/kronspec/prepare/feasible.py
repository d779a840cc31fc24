"""Options that cannot work on these light curves, found before any fitting."""

from collections.abc import Sequence

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.quality import copied
from kronspec.errors import KronspecError
from kronspec.model import Fixed, Model, Uniform
from kronspec.model.channels import merge_channels
from kronspec.model.classic import ModelOptions
from kronspec.model.dataset import NOISE
from kronspec.model.limits import check_size, refuse_full_rank
from kronspec.model.scales import standardised
from kronspec.prepare.curves import despiked
from kronspec.spec.fit import DataSpec, FitSpec
from kronspec.transit.atmosphere import atmosphere_design

_FEWEST_EXPOSURES = 10


def check_options(curves: LightCurves, options: ModelOptions, *, outliers: str) -> None:
    """Raise unless these data have the size and the regressors that the options need."""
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
    columns = standardised(curves, options.regressors)
    for count, name in enumerate(columns, 1):
        if np.linalg.matrix_rank(np.array([*columns.values()][:count]), rtol=1e-9) < count:
            raise KronspecError(
                f"{curves.name}: the regressor {name} repeats those before it. Leave it out."
            )


def check_distinct(curves: LightCurves) -> None:
    """Raise if most channels repeat another. A few such copies have been dropped by now."""
    if (is_copy := copied(curves.flux)).mean() > 0.5:
        raise KronspecError(
            f"{curves.name}: {is_copy.sum()} of its {len(is_copy)} channels are copies of another, "
            "so it holds no spectrum. Write the light curves again, or fit one of them with "
            "--wavelength-range."
        )


def check_method(spec: FitSpec, entry: DataSpec) -> None:
    """Raise if the 1d method is given a ramp, whose time scale its sampler cannot fit."""
    ramps = [term for term in entry.systematics if term in ("hst_ramp", "exponential_ramp")]
    if spec.method == "1d" and ramps:
        others = [str(term) for term in entry.systematics if term not in ramps] or ["none"]
        raise KronspecError(
            f"{entry.curves.name}: method 1d cannot fit {ramps[0]} in each channel, and divides "
            f"out the white fit's ramp anyway. Give --systematics {','.join(others)} "
            f"--trim {','.join(entry.trim or ['none'])}, or use the method 2d."
        )


def check_priors(model: Model) -> None:
    """Raise for a prior that no fit could use."""
    if any(isinstance(model.parameters[name].prior, Fixed) for name in model.depths):
        raise KronspecError(f"{model.name}: fixed depths make no spectrum. Leave them free.")
    for name, parameter in ((n, p) for n, p in model.parameters.items() if not p.derive):
        prior = parameter.law
        if not np.isfinite(np.append(prior.a, 0 if prior.b is None else prior.b)).all():
            raise KronspecError(
                f"{model.name}: the prior of {name} is not finite. Give it two bounds."
            )
        radius = name in model.depths and parameter.group == "transit"
        noise = parameter.group == NOISE and not name.endswith("error_excess")
        positive = radius or name == "a_rs" or (noise and "lower" not in parameter.harmless)
        if positive and np.max(prior.b if isinstance(prior, Uniform) else prior.a) <= 0:
            raise KronspecError(
                f"{model.name}: {name} is above 0, and its prior is not. Correct the prior."
            )


def check_retrieval(spec: FitSpec, grids: Sequence[LightCurves]) -> None:
    """Raise unless the spectrum can give a mean radius, a slope and the lines' strengths."""
    if spec.scale_height is None or not (spec.is_plain and spec.default_priors):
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
