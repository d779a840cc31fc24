"""Text, numbers and tables as LaTeX that pdfTeX and XeTeX both accept."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

Rows = Sequence[Sequence[str]]
Values = Iterator[tuple[str, str | bool]]
"""Keys for the manuscript's text, each with LaTeX or with whether a finding holds."""

_SPECIAL = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # these three would be read as options of the line break before them
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "Å": r"\AA{}",
    "ø": r"\o{}",
    "ß": r"\ss{}",
    "ł": r"\l{}",
    "µ": r"$\mu$",
    "ο": "o",
    "λ": r"$\lambda$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escape(text: object) -> str:
    """Users' text as text. A character that the fonts lack is written as its code point."""
    words = unicodedata.normalize("NFC", " ".join(str(text).split()))
    return "".join(map(_character, words))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if " " <= character <= "~":
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if "α" <= character <= "ω" and character != "ς":
        return f"$\\{unicodedata.name(character).split()[-1].lower()}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def fixed(value: float, decimals: int) -> str:
    """A number rounded to that many decimals, which may be negative."""
    return _math(_rounded(value, decimals)) if math.isfinite(value) else "--"


def number(value: float, digits: int = 6) -> str:
    """A number to that many significant digits, as a power of ten if it is very small or large."""
    value = float(f"{value:.{digits}g}")
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return _math(f"{value:.12g}")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    factor = {1.0: "", -1.0: "-"}.get(float(mantissa), rf"{float(mantissa):g}{{\times}}")
    return _math(f"{factor}10^{{{int(exponent)}}}")


def plus_minus(value: float, error: float, digits: int = 2) -> str:
    """A value and its error, both rounded to the error's significant digits."""
    if not (math.isfinite(error) and error > 0):
        return number(value, 3)
    decimals = decimals_for(error, digits)
    return _math(rf"{_rounded(value, decimals)}\pm{_rounded(error, decimals)}")


def interval(median: float, below: float, above: float) -> str:
    """A value with unequal errors."""
    decimals = decimals_for(min(below, above) or max(below, above) or 1, 2)
    centre, down, up = (_rounded(x, decimals) for x in (median, below, above))
    return _math(f"{centre}^{{+{up}}}_{{-{down}}}")


def decimals_for(error: float, digits: int) -> int:
    return digits - 1 - int(f"{error:.{digits - 1}e}".split("e")[1])


def listed(items: Iterable[str], separator: str = ", ") -> str:
    """A, B and C."""
    *first, last = list(items) or [""]
    return f"{separator.join(first)}{separator.strip(', ')} and {last}" if first else last


def tabular(columns: str, header: Rows, *blocks: Rows, notes: Sequence[str] = ()) -> str:
    """Cells that are already LaTeX, with a rule between blocks and a line for each note below."""
    lines = [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", *map(_row, header)]
    for block in filter(None, blocks):
        lines += [r"\midrule", *map(_row, block)]
    lines += [r"\bottomrule", r"\end{tabular}", *(rf"\par\smallskip {note}" for note in notes)]
    return "\n".join(lines) + "\n"


def span(count: int, text: str, align: str = "c") -> str:
    return rf"\multicolumn{{{count}}}{{{align}}}{{{text}}}"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _rounded(value: float, decimals: int) -> str:
    return (
        f"{round(float(value), decimals) + 0.0:.{max(decimals, 0)}f}"  # + 0.0 drops a zero's sign
    )


def _math(text: str) -> str:
    return rf"\ensuremath{{{text}}}"
