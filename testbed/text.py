"""Text from a file, a peer or a radio: decoded, and made safe to show."""

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def decoded(content: bytes) -> str | None:
    """Return the text of a user's file, or `None` if it is no text."""
    import chardet  # a node's host, which runs the doctor's host check, lacks it

    found = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=len(content) + 1)
    return content.decode(found["encoding"], "replace") if found["encoding"] else None


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal, or hide in a page."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
