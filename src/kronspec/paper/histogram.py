"""A sample's histogram beside the distribution that it should follow."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from kronspec.report.style import BLUE


def plot_histogram(axes: Axes, values: NDArray, edges: NDArray, law: Any) -> None:
    """Counts in equal bins, those that a SciPy distribution expects, and how many lie outside."""
    counts = np.histogram(values, edges)[0]
    axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.7)
    x = np.linspace(edges[0], edges[-1], 200)
    axes.plot(x, len(values) * (edges[1] - edges[0]) * law.pdf(x), color="black", lw=1)
    note = f"Mean {values.mean():.2f}\nVariance {values.var(ddof=1):.2f}"
    if outside := len(values) - counts.sum():
        note += f"\n{outside} off the axis"
    axes.text(0.97, 0.95, note, transform=axes.transAxes, ha="right", va="top", fontsize=7)
