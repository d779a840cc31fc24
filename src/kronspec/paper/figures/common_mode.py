"""A simulated data set before and after the common-mode correction."""

from matplotlib.figure import Figure

from kronspec.paper.stored import Results
from kronspec.report.curve_plot import (
    label_channels,
    offsets,
    plot_lines,
    plot_points,
    some_channels,
)
from kronspec.report.style import PAGE, mark

SIZE = PAGE, 3.9


def draw(figure: Figure, results: Results, simulation: str) -> None:
    examples = results.arrays(f"examples/{simulation}")
    example = some_channels(examples.sel(dataset=examples.attrs["worst_slope"]))
    days, flux = example["time"].values, example["flux"].values
    shift = offsets(len(flux), 0.3 * float(example["true_depth"].mean()))
    corrected = flux / (1 + example["common_mode"].values)
    versions = {"As simulated": flux, "After the common-mode correction": corrected}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (name, values) in zip(panels, versions.items(), strict=True):
        plot_points(axes, days, values + shift, ms=3)
        plot_lines(axes, days, example["true_transit"].values + shift, lw=0.4)
        axes.set(title=name, xlabel="Time from mid-transit (h)")
    panels[0].set_ylabel("Relative flux + offset")
    label_channels(panels[1], example["wavelength"].values, 1 + shift)
    mark(figure, examples.attrs)
