"""The one way to move: by the user's program or by hand, and on the simulated air."""

import os
import select
import sys
import termios
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from controller.errors import RunError
from controller.network import Network
from controller.results import Sounding
from nodes.radios.simulated.messages import Carry
from nodes.transport.keys import Keys, read_keys
from testbed.air.places import carry
from testbed.channels.room import Coordinates
from testbed.config.move import MoveConfig
from testbed.experiments.program import ProgramError, run_program
from testbed.text import printable

_LOOK_SECONDS = 0.2
_STDIN = 0
_GO_ON = ("", "y", "yes", "ok", "done")
_STOP = ("q", "quit", "exit", "stop")


@dataclass(frozen=True)
class Target:
    """Where one probe is to go, or how one step of a campaign is to be set."""

    name: str
    arguments: Mapping[str, str]
    """For the program's placeholders."""
    place: Coordinates | None
    on_the_air: Sequence[Carry]
    """What stands for the move on simulated radios."""

    def __str__(self) -> str:
        if not self.place:
            return self.name
        return f"{self.name} ({', '.join(f'{each:g}' for each in self.place)} m)"


@dataclass(frozen=True)
class Move:
    """Gives, for each target, why it was not reached, or `None` if it was."""

    settings: MoveConfig
    verb: str
    """With which the prompt begins."""
    targets: Sequence[Target]
    look: Callable[[Sounding], str] | None = None
    """What a terminal shows during a move by hand."""


@dataclass(frozen=True)
class Ask:
    """Enter goes on. Gives whether the user chose the `option`, such as "skip", instead."""

    question: str
    option: str
    timeout_s: float
    look: Callable[[Sounding], str] | None = None


def move(step: Move, network: Network, node_keys: Keys | None) -> list[str | None]:
    settings, radio = step.settings, network.settings.source.radio
    failures = [_run_program(settings, target, network) for target in step.targets]
    keys = network.settings.keys
    if keys and keys.folder and not (node_keys or radio.radiates):  # the air was started by hand
        node_keys = read_keys(keys.folder, "node")
    for target, failure in zip(step.targets, failures, strict=True):
        if not (failure or radio.radiates):
            for request in target.on_the_air:
                carry(radio.device.replace("*", "127.0.0.1"), node_keys, request)
    if settings.move == "manual":
        errand = f"{step.verb} {', '.join(map(str, step.targets))}"
        if ask(Ask(errand, "skip", settings.move_timeout, step.look), network):
            failures = ["it was skipped" for _ in step.targets]
    network.start_anew()  # the levels and the delays are others now
    return failures


def ask(step: Ask, network: Network) -> bool:
    """Ask until the answer is one of those offered, so that "no" or "wait" never goes on."""
    deadline, option = time.monotonic() + step.timeout_s, step.option
    while True:
        if os.isatty(_STDIN):  # or a second Enter would confirm a move that nobody has made
            termios.tcflush(_STDIN, termios.TCIFLUSH)
        prompt = f"{step.question}. Enter goes on; or type {option[0]} to {option}, q to quit."
        print(printable(prompt), file=sys.stderr, flush=True)
        answer = _read_line(step, network, deadline).strip().lower()
        if answer in _STOP:
            raise KeyboardInterrupt
        if answer in (*_GO_ON, option, option[0]):
            return answer not in _GO_ON


def _read_line(step: Ask, network: Network, deadline: float) -> str:
    typed = b""
    while not typed.endswith(b"\n"):
        if time.monotonic() > deadline:
            cause = f"no answer after {step.timeout_s:g} s"
            raise RunError(cause, "Go on with --resume, or raise move_timeout.")
        if select.select([_STDIN], [], [], 0)[0]:
            if not (byte := os.read(_STDIN, 1)):  # one at a time, so that no answer is buffered
                raise RunError("standard input has ended", "Go on with --resume, in a terminal.")
            typed += byte
            continue
        if step.look and sys.stderr.isatty():
            seen = printable(step.look(network.sound()))
            print(f"\r  {seen}\x1b[K ", end="", file=sys.stderr, flush=True)
        network.pause(_LOOK_SECONDS)
    return typed.decode(errors="replace")


def _run_program(settings: MoveConfig, target: Target, network: Network) -> str | None:
    """Run the user's program, if there is one. Return why its last attempt failed."""
    if not isinstance(settings.move, list):
        return None
    values = {**target.arguments, **dict(zip("xyz", map(str, target.place or ()), strict=False))}
    failure = None
    for _ in range(settings.attempts):
        if failure:
            network.note("step", f"{target.name} is tried again: {failure}")
        try:
            run_program(settings.move, values, settings.move_timeout, network.pause)
        except ProgramError as error:
            failure = error.cause
        else:
            return None
    return failure
