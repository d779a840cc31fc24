"""The parts of a fit's report that show a phase curve and the two limbs, as HTML."""

from functools import partial

from kronspec.report.limb_plot import draw_limbs
from kronspec.report.phase_plot import draw_phase_curve
from kronspec.report.pictures import Pictures
from kronspec.report.templates import render
from kronspec.results.emission import in_words
from kronspec.results.limbs import asymmetry_in_words, timing_in_words
from kronspec.results.stored import StoredFit

_PHASE_CURVE = (
    "Top: the channels' mean, less the best fit's systematics, in bins of phase. The star alone is "
    "0. The band includes what those systematics leave uncertain, so it can be wider than the "
    "points' scatter. Bottom: each channel, with its full error. phase_curve.ecsv has the numbers."
)
_LIMBS = (
    "The bars are the errors of each spectrum's shape, and the legends give the means with their "
    "shared errors. The two limbs' errors are anticorrelated, since their sum is better known."
)


def phase_curve(fit: StoredFit, pictures: Pictures) -> str:
    if fit.phase_curve is None:
        return ""
    picture = pictures.draw("phase curve", 6, partial(draw_phase_curve, fit=fit))
    texts = in_words(fit.summary["phase_curve"]), _PHASE_CURVE
    return render("illustrated", "Phase curve", picture, texts)


def limbs(fit: StoredFit, pictures: Pictures) -> str:
    """Draw them; or, for a round planet, say if its residuals show them."""
    if "limbs" not in fit.summary:
        text = asymmetry_in_words(fit.summary.get("limb_test"))
        return render("illustrated", "The two limbs", None, [text]) if text else ""
    picture = pictures.draw("limbs", 5.5, partial(draw_limbs, fit=fit))
    timing = timing_in_words(fit.summary["limbs"], is_held="T0" in fit.summary["fixed"])
    return render("illustrated", "The two limbs", picture, [_LIMBS, timing])
