"""The positions to which a survey carries its probes, and the request that carries one."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from controller.errors import RunError
from nodes.radios.simulated import messages as air
from nodes.transport.keys import Keys
from nodes.transport.sockets import ClientSocket
from testbed.air.links import Links, RayLinks

_ANSWER_SECONDS = 30.0


@dataclass(frozen=True)
class Places:
    at: Mapping[str, Links] = field(default_factory=dict)
    """By position."""
    placement_error_m: float = 0.0

    def revisited(self, position: str, rng: np.random.Generator) -> Links:
        """Return the links when the antenna is put back, off by the error in a level direction."""
        if not isinstance(links := self.at[position], RayLinks):
            return links
        error = self.placement_error_m * np.exp(2j * np.pi * rng.random())
        x, y, z = links.receiver.start
        return links.placed((x + error.real, y + error.imag, z))


def carry(address: str, keys: Keys | None, request: air.Carry) -> None:
    """Have the air move a simulated radio, or raise `RunError`. It tells nothing in return."""
    with closing(ClientSocket(address, air.MAX_MESSAGE_BYTES, keys)) as line:
        line.socket.sndtimeo = round(1000 * _ANSWER_SECONDS)
        line.socket.send(air.encode(request))
        if not line.wait(_ANSWER_SECONDS):
            cause = f"the air at {address} did not move {request.name} in {_ANSWER_SECONDS:g} s"
            raise RunError(cause, "Check that it runs, with the same config and keys.")
        if refusal := line.socket.recv():
            answer = air.answer_decoder.decode(refusal)
            assert isinstance(answer, air.Refused)
            raise RunError(answer.cause, answer.advice)
