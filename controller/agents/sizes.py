"""Refusing a reply whose arrays do not fit the network, which its types alone cannot show."""

from collections.abc import Iterator

from nodes import messages as m
from nodes.phy.levels import SPECTRUM_BINS
from nodes.phy.sounding import Response

_REAL_BYTES, _COMPLEX_BYTES = 4, 8

_Verdicts = Iterator[tuple[str, bool]]
"""Each part's name, and whether it fits."""


def checked(reply: m.Reply, setup: m.Open) -> m.Reply:
    """Return the reply of a node that was opened with `setup`, or a failure in its place."""
    for name, fits in _parts(reply, setup.codes, setup.frame.subcarriers):
        if not fits:
            cause = f"its reply was refused, since the {name} in it did not fit the network"
            return m.Failure("malformed", cause, "Install the same version on every host.")
    return reply


def _parts(part: object, codes: int, subcarriers: int) -> _Verdicts:
    match part:
        case m.Report():
            yield "spectrum", len(part.spectrum) in (0, _REAL_BYTES * SPECTRUM_BINS)
            yield from _parts(part.result, codes, subcarriers)
        case m.Measured():
            yield "constellation", len(part.constellation) % _COMPLEX_BYTES == 0
            sizes = {len(part.subcarrier_snr), len(part.subcarrier_bit_errors)}
            yield "subcarriers", sizes == {_REAL_BYTES * subcarriers}
            yield from _parts(part.links, codes, subcarriers)
        case m.SoundedLinks():
            yield "links", len(part.gains) == codes
            yield "response", _has_shape(part.response, codes, subcarriers)
            yield "emissions", all(0 <= each.code < codes for each in part.emissions)
        case m.SourceLink():
            yield "response", not part.response or _has_shape(part.response, 1, subcarriers)
            yield "emissions", all(each.code == 0 for each in part.emissions)
        case m.Arrivals():
            yield "arrivals", all(0 <= each.code < codes for each in part.found)
        case m.Captured():
            yield "samples", all(len(each.samples) % _COMPLEX_BYTES == 0 for each in part.windows)


def _has_shape(response: Response, links: int, subcarriers: int) -> bool:
    has_gains = len(response.gains) == _COMPLEX_BYTES * links * subcarriers
    reals = _REAL_BYTES * subcarriers
    return has_gains and len(response.variance) == len(response.narrow_noise) == reals
