"""The three ways to make a move: by the user's program, by hand, and on the simulated air."""

import os
import select
import sys
import termios
import time
from collections.abc import Callable, Mapping

from controller.errors import RunError
from controller.network import Network
from nodes.radios.simulated.messages import Carry
from nodes.transport.keys import Keys, read_keys
from testbed.air.places import carry
from testbed.channels.room import Coordinates
from testbed.config.move import MoveSettings
from testbed.experiments.program import run_program
from testbed.text import printable

_LOOK_SECONDS = 0.2
_STDIN = 0


def named_place(name: str, place: Coordinates | None) -> str:
    return f"{name} ({', '.join(f'{each:g}' for each in place)} m)" if place else name


class Mover:
    """`run`, `carry` and `confirmed` each do nothing unless the config has that way of moving."""

    def __init__(
        self, network: Network, section: str, settings: MoveSettings, node_keys: Keys | None
    ) -> None:
        self._network, self._section, self._settings = network, section, settings
        self._simulated = not network.settings.source.radio.radiates
        self._keys = node_keys
        if self._simulated and settings.keys_folder and not node_keys:  # it was started by hand
            self._keys = read_keys(settings.keys_folder, "node")

    def run(self, values: Mapping[str, str], place: Coordinates | None) -> None:
        """Run the user's program, or raise `ProgramError`."""
        if isinstance(words := self._settings.move, tuple):
            values = {**values, **dict(zip("xyz", map(str, place or ()), strict=False))}
            run_program(words, values, self._settings.move_timeout_s, self._network.pause)

    def carry(self, destination: str, position: str, *, again: bool = False) -> None:
        if self._simulated:
            address = self._network.settings.source.radio.device.replace("*", "127.0.0.1")
            carry(address, self._keys, Carry(destination, position, again))

    def confirmed(self, errand: str, look: Callable[[], str] | None = None) -> bool:
        """Wait for a move by hand. Return False if the user skips it."""
        if self._settings.move != "manual":
            return True
        return self.ask(f"{errand}. Enter goes on, s skips, q stops.", look) != "s"

    def ask(self, question: str, look: Callable[[], str] | None = None) -> str:
        """Return the answer's first letter. Meanwhile a terminal shows what `look` sees."""
        if os.isatty(_STDIN):  # or a second Enter would confirm a move that nobody has made
            termios.tcflush(_STDIN, termios.TCIFLUSH)
        print(printable(question), file=sys.stderr, flush=True)
        deadline, live = time.monotonic() + self._settings.move_timeout_s, sys.stderr.isatty()
        typed = b""
        while not typed.endswith(b"\n"):
            if time.monotonic() > deadline:
                cause = f"no answer after {self._settings.move_timeout_s:g} s"
                raise RunError(
                    cause, f"Go on with --resume, or raise {self._section}.move_timeout."
                )
            if select.select([_STDIN], [], [], 0)[0]:
                if not (byte := os.read(_STDIN, 1)):  # one at a time, so that no answer is buffered
                    raise RunError(
                        "standard input has ended", "Go on with --resume, in a terminal."
                    )
                typed += byte
                continue
            if look and live:
                print(f"\r  {printable(look())}\x1b[K ", end="", file=sys.stderr, flush=True)
            self._network.pause(_LOOK_SECONDS)
        if (answer := typed.decode(errors="replace").strip().lower()[:1]) == "q":
            raise KeyboardInterrupt
        return answer
