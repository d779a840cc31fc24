"""A night's spectra side by side, each with draws from its covariance and its retrieval."""

from matplotlib.figure import Figure

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.report.spectrum_plot import make_room, plot_spectrum
from kronspec.report.style import PAGE, mark, plain

SIZE = PAGE, 2.9


def draw(figure: Figure, results: Results, night: str) -> None:
    fits = results.fits(night)
    panels = figure.subplots(1, len(fits), sharey=True, squeeze=False)[0]
    for axes, (analysis, fit) in zip(panels, fits.items(), strict=True):
        plot_spectrum(axes, fit.spectrum, fit.summary)
        axes.set_title(plain(f"{night}: {title(analysis)}"))
        axes.legend(loc="upper center", ncols=2, columnspacing=0.8, handlelength=1.4)
        axes.label_outer()
        mark(figure, fit.summary)
    make_room(panels[0], 0.18)
