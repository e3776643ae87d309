"""Text from a file, a peer or a radio: decoded, and made safe to show."""

import math

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def decoded(content: bytes) -> str | None:
    """Return the text of a user's file, or `None` if it is not Unicode or Windows-1252."""
    from charset_normalizer import from_bytes  # which `--help` should not wait for

    found = from_bytes(
        content, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    # The best comes first, but the library ranks `−10 dBm` in UTF-8 below its misreading.
    best = max(found, key=lambda each: each.encoding == "utf_8" and 0 not in content, default=None)
    return None if best is None else str(best)


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal, or hide in a page."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
