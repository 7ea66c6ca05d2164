"""The figures' typeface, which comes with Matplotlib, and others for the scripts that it lacks."""

import base64
import io
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

FAMILY = "DejaVu Sans"
_FILE = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
# Most figures need no others, so they share one subset of the font.
_COMMON = frozenset(map(chr, range(0x20, 0x7F))) | frozenset("µ²×−–…±·’“”≥≤°")


def width_em(character: str) -> float:
    """A character that the typeface lacks is taken to be square, as those of Chinese are."""
    return _widths().get(ord(character), 0.0 if unicodedata.combining(character) else 1.0)


def lacking(characters: Iterable[str]) -> frozenset[str]:
    """Those that are drawn, and that the typeface does not have."""
    return frozenset(
        one
        for one in characters
        if ord(one) not in _widths() and unicodedata.category(one)[0] not in "CZ"
    )


@lru_cache(maxsize=64)
def stand_ins(characters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Installed families that have these characters, and the characters that none has."""
    families = []
    # Matplotlib's own list of fonts is made once, and lacks those that were installed later.
    paths = font_manager.findSystemFonts() if characters else []
    for path in sorted(paths, key=lambda one: ("sans" not in one.lower(), one)):
        try:
            font = FT2Font(path)
            has = {one for one in characters if font.get_char_index(ord(one))}
            if has and font.scalable and _is_plain(font):
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                characters -= has
        except (OSError, RuntimeError):  # It was removed, or is damaged.
            continue
        if not characters:
            break
    return tuple(families), characters


def font_face(characters: Iterable[str]) -> str:
    """A CSS rule that holds the typeface's glyphs for these characters."""
    return _font_face(_COMMON | {one for one in characters if ord(one) in _widths()})


@lru_cache(maxsize=16)
def _font_face(characters: frozenset[str]) -> str:
    options = subset.Options(hinting=False, layout_features=["kern", "init", "medi", "fina"])
    options.drop_tables += ["FFTM", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(characters))
    packed = io.BytesIO()
    with TTFont(_FILE, recalcTimestamp=False, recalcBBoxes=False) as font:
        subsetter.subset(font)
        font.flavor = "woff"
        font.save(packed)
    data = base64.b64encode(packed.getvalue()).decode()
    return f"@font-face{{font-family:'{FAMILY}';src:url(data:font/woff;base64,{data})}}"


@cache
def _widths() -> dict[int, float]:
    with TTFont(_FILE, lazy=True) as font:
        metrics, em = font["hmtx"], font["head"].unitsPerEm
        return {code: metrics[glyph][0] / em for code, glyph in font.getBestCmap().items()}


def _is_plain(font: FT2Font) -> bool:
    """Whether it is upright and of normal weight. Last Resort has a box for every character."""
    return font.style_name in ("Regular", "Book", "Normal") and "Resort" not in font.family_name
