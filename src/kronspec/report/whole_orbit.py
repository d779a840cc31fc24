"""The part of a fit's report that shows a phase curve, as HTML."""

from functools import partial

from kronspec.report.phase_plot import draw_phase_curve
from kronspec.report.pictures import Pictures
from kronspec.report.templates import render
from kronspec.results.emission import in_words
from kronspec.results.stored import StoredFit

_PHASE_CURVE = (
    "Top: the channels' mean, less the best fit's systematics, in bins of phase. The star alone is "
    "0. The band includes what those systematics leave uncertain, so it can be wider than the "
    "points' scatter. Bottom: each channel, with its full error. phase_curve.ecsv has the numbers."
)


def phase_curve(fit: StoredFit, pictures: Pictures) -> str:
    if fit.phase_curve is None:
        return ""
    picture = pictures.draw("phase curve", 6, partial(draw_phase_curve, fit=fit))
    texts = in_words(fit.summary["phase_curve"]), _PHASE_CURVE
    return render("illustrated", "Phase curve", picture, texts)
