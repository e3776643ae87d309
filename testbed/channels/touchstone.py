"""From a Touchstone file, whose ports are the source, the relays and the destinations."""

import io

from testbed.channels.responses import Arrays
from testbed.errors import InputError
from testbed.text import decoded

SUFFIXES = r"\.(s\d+p|ts)"


def load_touchstone(content: bytes, name: str, relays: int | None) -> Arrays:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError("a Touchstone file needs scikit-rf: pip install scikit-rf") from None
    if relays is None:
        raise InputError("it does not say how many ports are relays. Give --relays, or `relays`")
    text = io.StringIO(decoded(content), newline=None)
    text.name = name  # whose suffix gives the number of ports
    try:
        frequencies, s = Touchstone(text).get_sparameter_arrays()
    except Exception as error:  # on a damaged file, the parser raises nearly every kind
        raise InputError(f"not a Touchstone file ({error})") from None
    if not frequencies.size or s.shape[1] < relays + 2:
        raise InputError(
            f"a source, {relays} relays and a destination need {relays + 2} ports with data"
        )
    into = s.transpose(1, 2, 0)  # to a port, from a port, by frequency
    middle, last = slice(1, relays + 1), slice(relays + 1, None)
    return {
        "f": into[middle, 0],
        "g": into[last, middle],
        "d": into[last, 0],
        "frequencies": frequencies,
    }
