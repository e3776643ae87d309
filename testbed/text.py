"""Text from a file, a peer or a radio: decoded, and made safe to show."""

import re
import unicodedata
from codecs import BOM_UTF32_LE

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_PADDING = "\0\x1a"  # which loggers and DOS programs leave at a file's end


def decoded(content: bytes) -> str | None:
    """Return the text of a user's file, or `None` if it is no text."""
    import chardet  # a node's host, which runs the doctor's host check, lacks it

    # UTF-32 is recognised by its length too, so it keeps its last zeros.
    body = content if content.startswith(BOM_UTF32_LE) else content.rstrip(_PADDING.encode())
    found = chardet.detect(body, include_encodings=_ENCODINGS, max_bytes=len(body) + 1)["encoding"]
    return content.decode(found, "replace").rstrip(_PADDING) if found else None


def is_name(text: str, punctuation: str = "-") -> bool:
    """Return whether it is a word of up to 64 characters, with `punctuation` after the first.

    Many scripts write their vowels as combining marks, which count as letters here.
    """
    letters = "".join("a" if unicodedata.category(c).startswith("M") else c for c in text)
    return bool(re.fullmatch(rf"\w[\w{re.escape(punctuation)}]{{0,63}}", letters))


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal, or hide in a page."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
