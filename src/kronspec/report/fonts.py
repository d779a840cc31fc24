"""A small copy of Matplotlib's font, which makes PDF files quick to write.

Matplotlib reads a whole font again for each PDF file in which it embeds some letters. For DejaVu
Sans, with its 6,000 glyphs and its tables for other scripts, that takes longer than the drawing.
"""

import functools
import logging
from pathlib import Path

import matplotlib as mpl
from matplotlib.font_manager import FontEntry, fontManager

from kronspec._caches import user_cache
from kronspec.data.files import atomic

log = logging.getLogger(__name__)

_WHOLE, _SMALL = "DejaVu Sans", "DejaVu Sans for kronspec"
_FILES = {400: "DejaVuSans.ttf", 700: "DejaVuSans-Bold.ttf"}  # by weight
_LETTERS = (
    *range(0x20, 0x100),  # Latin
    *range(0x391, 0x3CA),  # Greek
    *range(0x2010, 0x208A),  # punctuation, superscripts and subscripts
    ord("−"),
)


def font_families() -> list[str]:
    """Return the small font and then the whole one, unless the user has chosen another font."""
    chosen = mpl.rcParams["font.family"]
    if chosen != ["sans-serif"] or mpl.rcParams["font.sans-serif"][0] != _WHOLE:
        return chosen
    return _registered()


@functools.cache
def _registered() -> list[str]:
    """Matplotlib takes any letter that the first font lacks from the second."""
    try:
        paths = {weight: _small_copy(name) for weight, name in _FILES.items()}
    except OSError as error:
        log.debug("Figures use the whole font, since a small copy cannot be made (%s).", error)
        return [_WHOLE]
    for weight, path in paths.items():
        entry = FontEntry(fname=str(path), name=_SMALL, weight=weight, size="scalable")
        fontManager.ttflist.append(entry)
    return [_SMALL, _WHOLE]


def _small_copy(name: str) -> Path:
    """Return its path in the cache, where it is made the first time."""
    path = user_cache() / "kronspec" / f"fonts-{mpl.__version__}" / name
    if not path.is_file():
        from fontTools import subset  # which is slow to import

        options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True)
        options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_LETTERS)
        font = subset.load_font(Path(mpl.get_data_path(), "fonts/ttf", name), options)
        with font, atomic(path) as scratch:
            subsetter.subset(font)
            font.save(scratch)
    return path
