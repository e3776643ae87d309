"""Text in a figure: the fonts that have its letters, and the room that it takes."""

import functools
import math
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path

from testbed.text import printable

LINE_INCHES = 0.12

_USUAL = "sans-serif"
_LONGEST_NAME_INCHES = 1.3


def families(text: str) -> list[str]:
    """Return the usual font, and after it those that this host has for the other letters."""
    return list(dict.fromkeys([_USUAL, *filter(None, map(_family_with, sorted(set(text))))]))


def without_a_font(text: str) -> set[str]:
    return {letter for letter in set(text) if not _family_with(letter)}


@functools.cache
def _family_with(letter: str) -> str | None:
    """TrueType outlines come first, since every reader of PDF takes those."""
    usual = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if not letter.isprintable() or usual.get_char_index(ord(letter)):
        return _USUAL
    paths = font_manager.findSystemFonts()
    for path in sorted(paths, key=lambda path: (".ttf" not in path, "Bold" in path, path)):
        with suppress(OSError, RuntimeError, NotImplementedError):  # no font, or one of bitmaps
            if (font := FT2Font(path)).get_char_index(ord(letter)):
                font_manager.fontManager.addfont(path)
                return font.family_name
    return None


def inches(text: str) -> float:
    """Return the width of the longest line, in the present style."""
    font = font_manager.FontProperties(family=families(text))
    lines = filter(None, text.split("\n"))
    sizes = (text_to_path.get_text_width_height_descent(line, font, False) for line in lines)
    return max((width for width, _, _ in sizes), default=0) / 72


def wrapped(text: str, room: float) -> str:
    """Return up to three lines that are `room` inches wide at most."""
    fitted = text = printable(text)
    letters = len(text)
    while (width := inches(fitted)) > room and letters > 2:
        letters = max(min(letters - 1, int(letters * room / width)), 2)
        fitted = textwrap.fill(text, letters, max_lines=3, placeholder="…")
    return fitted


def name_ticks(axis: Any, names: Sequence[str], room: float) -> float:
    """Label as many of the places 0, 1, ... as fit in `room`. Return the inches that this adds.

    Names along x lie level if their words fit side by side, and otherwise stand upright.
    """
    if not names:
        return 0.0
    each, names = room / len(names), [printable(name) for name in names]
    words = (word for name in names for word in name.split())
    if axis.axis_name == "x" and all(inches(word) < 0.85 * each for word in words):
        labels = [wrapped(name, 0.85 * each) for name in names]
        if "…" not in "".join(labels):
            axis.set_ticks(range(len(names)), labels)
            return LINE_INCHES * max(label.count("\n") for label in labels)
    step = math.ceil(LINE_INCHES / each - 1e-9)
    labels = [_shortened(name) for name in names[::step]]
    angle = 90 if axis.axis_name == "x" else 0
    axis.set_ticks(range(0, len(names), step), labels, rotation=angle)
    return max(map(inches, labels)) - LINE_INCHES


def _shortened(name: str) -> str:
    """Leave out the middle, since names mostly differ at their ends."""
    short = name = name.replace("\n", " ")
    keep = min(len(name) // 2, 20)
    while inches(short) > _LONGEST_NAME_INCHES:
        short, keep = f"{name[:keep]}…{name[-keep:]}", keep - 1
    return short
