"""The positions to which a survey carries its probes, and the request that carries one."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from controller.errors import RunError
from nodes.arrays import Samples
from nodes.radios.simulated import messages as air
from nodes.transport.keys import Keys
from nodes.transport.sockets import ClientSocket
from testbed.channels.room import Coordinates, RayRoom

_ANSWER_SECONDS = 30.0


@dataclass(frozen=True)
class Places:
    links: Mapping[str, Samples] = field(default_factory=dict)
    """At each position, from the source and from each relay."""
    room: RayRoom | None = None
    transmitters: Sequence[Coordinates] = ()
    coordinates: Mapping[str, Coordinates] = field(default_factory=dict)
    placement_error_m: float = 0.0

    def revisited(self, position: str, rng: np.random.Generator) -> Samples:
        """Return the links when the antenna is put back, off by the error in a level direction."""
        if not (self.room and self.placement_error_m):
            return self.links[position]
        error = self.placement_error_m * np.exp(2j * np.pi * rng.random())
        x, y, z = self.coordinates[position]
        return np.asarray(
            self.room.links(self.transmitters, [(x + error.real, y + error.imag, z)])[0]
        )


def carry(address: str, keys: Keys | None, request: air.Carry) -> None:
    """Have the air move a simulated radio, or raise `RunError`. It tells nothing in return."""
    with closing(ClientSocket(address, air.MAX_MESSAGE_BYTES, keys)) as line:
        line.socket.sndtimeo = round(1000 * _ANSWER_SECONDS)
        line.socket.send_multipart([air.encode(request), b""])
        if not line.wait(_ANSWER_SECONDS):
            cause = f"the air at {address} did not move {request.name} in {_ANSWER_SECONDS:g} s"
            raise RunError(cause, "Check that it runs, with the same config and keys.")
        if refusal := line.socket.recv_multipart()[0]:
            answer = air.answer_decoder.decode(refusal)
            assert isinstance(answer, air.Refused)
            raise RunError(answer.cause, answer.advice)
