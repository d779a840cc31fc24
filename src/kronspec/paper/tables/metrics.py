"""What each metric of the simulations means, and its value for a calibrated method."""

from scipy import stats

from kronspec.paper.stored import Results
from kronspec.report.latex import fixed, tabular


def ks_limit(datasets: int) -> float:
    """The Kolmogorov-Smirnov distance that a calibrated method exceeds once in a hundred."""
    return float(stats.kstwo(datasets).isf(0.01))


def build(results: Results, channels: int) -> str:
    datasets = int(results.table("simulations/summary")["datasets"][0])
    rows = [
        [
            "K-S distance",
            r"Largest gap between the distribution of the $\chi^2_r$ values and their ideal law",
            f"under {fixed(ks_limit(datasets), 3)} (99\\%)",
        ],
        [r"Mean $\chi^2_r$", "Above 1 if the spectra's errors are too small on the whole", "1"],
        [
            r"Variance of $\chi^2_r$",
            "Large if they are too small for some data sets and too large for others",
            fixed(2 / channels, 3),
        ],
        ["Mean error", "The average error bar of a retrieved quantity", "--"],
        ["Z variance", "Its root is the factor by which that error bar is too small", "1"],
        ["Mean Z", "The quantity's bias, in units of its error bar", "0"],
        [
            "False detections",
            "Share with $|Z|>3$ among the data sets that lack the feature",
            fixed(200 * stats.norm.sf(3), 2) + r"\%",
        ],
    ]
    return tabular("lll", [["Metric", "Meaning", "If calibrated"]], rows)
