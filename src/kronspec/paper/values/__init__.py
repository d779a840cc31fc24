r"""The numbers and findings of the manuscript's text, which reads them with \val and \when."""

from importlib.metadata import version
from itertools import chain

from kronspec.paper.stored import Results
from kronspec.paper.values import agreement, night, simulations, speed
from kronspec.report.latex import escape


def build(results: Results, nights: list[str], design: dict) -> str:
    r"""A \setval line for each value."""
    headline = results.fit(nights[0], "2d")
    general: dict[str, str | bool] = {
        "version": escape(version("kronspec")),
        "planet": escape(headline.summary["planet"]),
        "scale": escape(headline.summary["scale"]),
        "test": headline.summary["scale"] == "test",
    }
    values = chain(
        general.items(),
        *(night.values(results, name) for name in nights),
        simulations.values(results, design),
        agreement.values(results),
        speed.values(results, headline),
    )
    return "".join(
        f"\\setval{{{key}}}{{{str(value).lower() if isinstance(value, bool) else value}}}\n"
        for key, value in values
    )
