"""One look for every figure, safe for colour-blind readers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from kronspec._marks import MARK
from kronspec.data.files import atomic, storable
from kronspec.data.units import ShownUnit
from kronspec.report.fonts import font_families

# Okabe and Ito's palette
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#999999",
)
COLUMN, PAGE = 3.3, 6.85  # the manuscript's widths, in inches
DIVERGING = "RdBu_r"
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE]),
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "legend.fontsize": 7,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "legend.frameon": False,
    "savefig.dpi": 170,
    "axes.formatter.useoffset": False,
}
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": MARK},
    ".pdf": {"Creator": MARK, "CreationDate": None},
    ".svg": {"Creator": MARK, "Date": None},
}


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. Draw and save it inside the block."""
    with mpl.rc_context(_STYLE | {"font.family": font_families()}):
        yield Figure(figsize=(width, height), layout="constrained")


def fixed_layout(
    figure: Figure, *, left: float, right: float = 0.15, between: tuple[float, float]
) -> None:
    """Margins in inches, for panels that are yet to be made. Measuring them doubles the cost.

    ``between`` is the space between columns and between rows, as shares of a panel.
    """
    width, height = figure.get_size_inches()
    with mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)
    figure.subplots_adjust(
        left / width, 0.45 / height, 1 - right / width, 1 - 0.45 / height, *between
    )


def label_wavelengths(axis: Axis, unit: ShownUnit) -> None:
    """Label an axis, whose values are in Å, in this unit."""
    axis.set_label_text(unit.label)
    if unit.angstroms != 1:
        axis.set_major_formatter(lambda value, _: f"{value / unit.angstroms:g}")


def save(figure: Figure, path: str | Path) -> None:
    """Write the figure whole, marked as ours, with no date in it."""
    with atomic(path) as scratch:
        figure.savefig(scratch, metadata=_METADATA.get(scratch.suffix.lower()))


def plain(text: str) -> str:
    """Keep users' text from being read as mathematics."""
    return storable(text).replace("$", r"\$")


def caveats(labels: Mapping[str, Any]) -> list[str]:
    """What must be said wherever a result appears."""
    found = ["SIMULATED DATA"] if labels.get("source") == "simulated" else []
    if labels.get("method") == "laplace":
        found.append("A FIRST LOOK (--LAPLACE)")
    return [*found, "TEST SCALE: UNFIT FOR SCIENCE"] if labels.get("scale") == "test" else found


def mark(figure: Figure, labels: Mapping[str, Any]) -> None:
    """Print the caveats above the figure."""
    if found := caveats(labels):
        separator = "  ·  " if figure.get_figwidth() > COLUMN else "\n"
        # In a fixed layout, the usual place lies among the panels' titles if the figure is tall.
        top = None if figure.get_layout_engine() else 1 - 0.06 / figure.get_figheight()
        figure.suptitle(separator.join(found), y=top, color=RED, fontweight="bold")
