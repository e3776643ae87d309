"""Bringing probes to their positions: by hand, by the user's program, or on the simulated air."""

import os
import select
import sys
import time
from collections.abc import Callable, Mapping

from controller.errors import RunError
from controller.network import Network
from nodes.radios.registry import backend_of
from nodes.radios.simulated.messages import Carry
from nodes.transport.keys import Keys, read_keys
from testbed.air.places import carry
from testbed.config.survey import SurveySettings
from testbed.running.program import run_program
from testbed.text import printable

_LOOK_SECONDS = 0.2
_STDIN = 0


class Mover:
    def __init__(self, network: Network, survey: SurveySettings, node_keys: Keys | None) -> None:
        self._network, self._survey, self._keys = network, survey, node_keys
        self._simulated = not backend_of(network.settings.source.radio).radiates
        if self._simulated and survey.keys_folder and not node_keys:  # the air was started by hand
            self._keys = read_keys(survey.keys_folder, "node")

    def move(self, stops: Mapping[str, str], again: bool, look: Callable[[], str]) -> bool:
        """Bring each probe to its position. Return False if the user skips them.

        `look` sounds once, and says how near the probes are. Raises `ProgramError`.
        """
        survey, radio = self._survey, self._network.settings.source.radio
        for probe, position in stops.items():
            if isinstance(survey.move, tuple):
                place = dict(zip("xyz", map(str, survey.positions[position] or ()), strict=False))
                values = {"name": position, "probe": probe, **place}
                run_program(survey.move, values, survey.move_timeout_s, self._network.pause)
            if self._simulated:
                carry(
                    radio.device.replace("*", "127.0.0.1"),
                    self._keys,
                    Carry(probe, position, again),
                )
        if survey.move != "manual":
            return True
        errands = ", ".join(f"{probe} at {self._named(where)}" for probe, where in stops.items())
        return self._ask(f"Put {errands}. Enter goes on, s skips, q stops.", look) != "s"

    def wants_another_try(self, problem: str, attempts: int) -> bool:
        """By hand the user decides, however often."""
        if self._survey.move != "manual":
            return attempts < self._survey.attempts
        return self._ask(f"{problem}. Enter goes on, r tries once more, q stops.", None) == "r"

    def _named(self, position: str) -> str:
        place = self._survey.positions[position]
        return f"{position} ({', '.join(f'{each:g}' for each in place)} m)" if place else position

    def _ask(self, question: str, look: Callable[[], str] | None) -> str:
        """Return the answer's first letter. Meanwhile a terminal shows what `look` sees."""
        print(printable(question), file=sys.stderr, flush=True)
        deadline, live = time.monotonic() + self._survey.move_timeout_s, sys.stderr.isatty()
        typed = b""
        while not typed.endswith(b"\n"):
            if time.monotonic() > deadline:
                cause = f"no answer after {self._survey.move_timeout_s:g} s"
                raise RunError(cause, "Go on with --resume, or raise survey.move_timeout.")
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
