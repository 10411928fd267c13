"""A mode's name in a figure: in installed fonts that have its letters, or else as its number."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from matplotlib import font_manager, ft2font

_USUAL_FONT = "DejaVu Sans"
_NO_TRUE_LETTERS = ("Last Resort", "STIXNonUnicode", "cm")
# Before 3.11, Matplotlib sets each letter by itself, from left to right.
_SHAPES_TEXT = hasattr(ft2font, "__libraqm_version__")


def lettered(name: str, number: int, rest: str = "") -> tuple[str, dict[str, Any]]:
    """The name or its stand-in, followed by `rest`, and the properties to draw it with.

    They stay with the figure, whoever saves it later. `number` counts `control.modes` from 1.
    """
    # Some fonts come only a little bolder or lighter, and a weight that one lacks is warned of.
    for weight in (400, 500, 300) if _SHAPES_TEXT or not _needs_shaping(name) else ():
        if families := _families(name + rest, weight):
            return name + rest, {"fontfamily": families, "fontweight": weight, "parse_math": False}
    return f"#{number}{rest}", {"fontfamily": _USUAL_FONT, "parse_math": False}


def _needs_shaping(name: str) -> bool:
    return any(
        unicodedata.bidirectional(letter) in ("R", "AL") or unicodedata.category(letter)[0] == "M"
        for letter in name
    )


def _families(text: str, weight: int) -> list[str] | None:
    """Matplotlib takes each letter from the first that has it."""
    missing, chosen = set(map(ord, f"mode {text}")), []  # A title puts that word first.
    for family, font in _installed(weight):
        if found := {letter for letter in missing if font.get_char_index(letter)}:
            chosen.append(family)
            missing -= found
        if not missing:
            return chosen
    return None


def _installed(weight: int) -> Iterator[tuple[str, ft2font.FT2Font]]:
    """The families that have this weight: the usual one first, then those without serifs."""
    families = {
        entry.name
        for entry in font_manager.fontManager.ttflist
        if (entry.style, entry.weight) == ("normal", weight)
        and not entry.name.startswith(_NO_TRUE_LETTERS)
    }
    for family in sorted(
        families, key=lambda name: (name != _USUAL_FONT, "Sans" not in name, name)
    ):
        with suppress(OSError, RuntimeError, ValueError):  # It was removed, or is damaged.
            properties = font_manager.FontProperties(family=[family], style="normal", weight=weight)
            path = font_manager.findfont(properties, fallback_to_default=False)
            yield family, font_manager.get_font(path)
