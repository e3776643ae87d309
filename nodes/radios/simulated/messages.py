"""What a simulated radio and the air say to each other.

A message is one frame of MessagePack, in which samples are complex64. The air answers every request
but `Idle` and `Detach`. While one radio holds up another, it sends both an empty frame now and
then, as a sign of life and to learn whether they are still connected.
No answer holds any of the air's truth.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

MAX_MESSAGE_BYTES = 32 << 20


class _Message(Struct, frozen=True, tag=True):
    pass


class Attach(_Message, frozen=True):
    name: str
    transmits: bool
    sample_rate: int
    full_duplex: bool = False


class Transmit(_Message, frozen=True):
    at: int
    samples: bytes


class Receive(_Message, frozen=True):
    at: int
    count: int
    queued_s: Annotated[float, Meta(ge=0)] = 0.0
    """How long ago the radio took this window on. The air is told of one window at a time."""
    after_idle: bool = False
    """Whether the radio has been idle since its last window. In wall time it sends no `Idle`."""


class Idle(_Message, frozen=True):
    until: int


class SetGain(_Message, frozen=True):
    gain_db: float


class GetTime(_Message, frozen=True):
    pass


class WaitForPps(_Message, frozen=True):
    pass


class SetTime(_Message, frozen=True):
    tick: int


class Detach(_Message, frozen=True):
    pass


class Carry(_Message, frozen=True):
    """From a survey, and not from a radio. It is answered with an empty frame, or `Refused`."""

    name: str
    position: str
    again: bool
    """Whether the antenna is being put back, which may be done inexactly."""


class Done(_Message, frozen=True):
    """The request succeeded. This is what the radio's front panel now shows."""

    now: int
    real_time: bool
    last_pps: int
    rx_gain_db: float
    rx_gain_range_db: tuple[float, float]
    full_scale_dbm: float
    samples: bytes
    """Of a window."""


class Refused(_Message, frozen=True):
    kind: Literal["late", "lost", "radio"]
    cause: str
    advice: str = ""


Request = (
    Attach | Transmit | Receive | Idle | SetGain | GetTime | WaitForPps | SetTime | Detach | Carry
)
Answer = Done | Refused

encode = msgspec.msgpack.encode
request_decoder = msgspec.msgpack.Decoder(Request)
answer_decoder = msgspec.msgpack.Decoder(Answer)
