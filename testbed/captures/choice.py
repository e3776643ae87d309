"""Which nodes' samples to keep, and of which frames: `--capture NODES[:ROUNDS]`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from controller.results import FrameResult
from nodes.phy.frame import FrameFormat
from nodes.transport.codec import MAX_MESSAGE_BYTES
from testbed.config.fields import suggest
from testbed.errors import InputError

_RANGE = re.compile(r"(\d{1,12})(?:\s*-\s*(\d{1,12}))?")
_ENVELOPE_BYTES = 1024
_FAILING_SHARE = 0.5  # of the predicted SNR


@dataclass(frozen=True)
class Choice:
    nodes: frozenset[str]
    rounds: tuple[range, ...]
    failed: bool
    """Whether failed frames are wanted too."""

    def wants(self, number: int, frame: FrameResult) -> bool:
        return any(number in span for span in self.rounds) or (self.failed and has_failed(frame))


def has_failed(frame: FrameResult) -> bool:
    """Whether a node or the relay protocol failed, a node clipped, or an SNR fell 3 dB short."""
    if (sent := frame.transmission) is None:
        return False
    short = (
        m.snr_high < _FAILING_SHARE * sent.predicted_snr[n] for n, m in sent.measurements.items()
    )
    return bool(sent.faults or sent.clipped or sent.error) or any(short)


def read_choices(texts: Iterable[str], receivers: Sequence[str]) -> list[Choice]:
    """Read values such as `dest-1,relay-2:3-5,9`, `all:1` and `failed`, or raise `InputError`."""
    return [_choice(text, receivers) for text in texts]


def check_size(frame: FrameFormat) -> None:
    """Raise `InputError` unless a frame's two windows fit in one message."""
    if frame.window > (most := (MAX_MESSAGE_BYTES - _ENVELOPE_BYTES) // 16):
        raise InputError(f"--capture: a burst may have {most:,} samples. Lower frame.groups.")


def _choice(text: str, receivers: Sequence[str]) -> Choice:
    who, colon, when = (part.strip() for part in text.partition(":"))
    if not colon and who not in receivers and (who.lower() == "failed" or who[:1].isdigit()):
        who, when = "all", who
    names = [name.strip() for name in who.split(",")]
    if who.lower() == "all" and who not in receivers:
        names = list(receivers)
    for name in names:
        if name not in receivers:
            problem = f"{name!r} is no relay or destination. {suggest(name, [*receivers, 'all'])}"
            raise InputError(f"--capture: {problem}")
    parts = [part.strip().lower() for part in (when or "all").split(",")]
    rounds = tuple(_rounds(part) for part in parts if part != "failed")
    return Choice(frozenset(names), rounds, "failed" in parts)


def _rounds(text: str) -> range:
    if text == "all":
        return range(1, 1 << 62)
    match = _RANGE.fullmatch(text)
    if not match or not 0 < int(match[1]) <= int(match[2] or match[1]):
        raise InputError(f"--capture: {text!r} is not a round from 1 on, a range as 3-5, or failed")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
