"""A user's own transit, from light curves and a rough orbit to an analysis folder."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kronspec.analyses.folder import run_fit
from kronspec.data import LightCurves, Spectrum
from kronspec.inference import Sampling
from kronspec.spec.fit import FitSpec


def fit_transit(
    curves: LightCurves | str | Path | Sequence[LightCurves | str | Path | Mapping[str, Any]],
    *,
    period: float,
    t0: float,
    a_rs: float,
    impact: float,
    out: str | Path,
    planet: str = "Planet",
    orbit: str = "auto",
    priors: Mapping[str, Any] | None = None,
    sampling: Sampling | None = None,
    outliers: str = "marginalise",
    scale_height: float | None = None,
    provenance: Mapping[str, Any] | None = None,
    **model: Any,
) -> Spectrum:
    """Fit all channels with a 2D GP, write the folder ``out``, and return the spectrum.

    Args:
        curves: light curves or files; or several, to fit them jointly.
        period: in days.
        t0: any mid-transit, as BJD or MJD, or on the times' own axis. It may be hours off.
        a_rs, impact: rough values, unless the ``orbit`` is "fixed".
        orbit: leave it "free", hold it at the best fit of the "white" light curve, or hold it
            "fixed" as given. With "auto" it is free, unless no transit is detected.
        priors: by parameter name, in place of the defaults.
        scale_height: H/R*. With it, the summary has the retrieval of the slope, Na and K.
        provenance: more to record in the summary.
        model: any other key of `FitSpec`. ``systematics`` takes components of your own.
    """
    options = {"period": period, "t0": t0, "a_rs": a_rs, "impact": impact, "orbit": orbit}
    options |= {"planet": planet, "outliers": outliers, "scale_height": scale_height}
    usual = asdict(Sampling())
    options |= {k: v for k, v in asdict(sampling or Sampling()).items() if v != usual[k]}
    run_fit(FitSpec(data=curves, prior=priors, **options | model), out, provenance=provenance)
    return Spectrum.read(Path(out, "spectrum.ecsv"))
