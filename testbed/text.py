"""Text from a file, a peer or a radio, made safe to show."""


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal, or hide in a page."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
