"""A night's light curves with the best fit, and their residuals."""

from matplotlib.figure import Figure

from kronspec.paper.stored import Results
from kronspec.report.curve_plot import draw_fit
from kronspec.report.style import PAGE, mark

SIZE = PAGE, 7.6


def draw(figure: Figure, results: Results, night: str, analysis: str) -> None:
    fit = results.fit(night, analysis)
    draw_fit(figure, fit.datasets()[night], fit.groups["best"]["sigma"].values)
    mark(figure, fit.summary)
