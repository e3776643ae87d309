"""All that a run prints: each round as it ends, and then the summary."""

import os
import sys
import time
from pathlib import Path
from typing import Self

import msgspec
from rich.console import Console

from controller.results import Round
from controller.settings import NetworkSettings
from testbed.views.lines import line_of
from testbed.views.summary import Summary
from testbed.views.terminal import RoundTables


class RunView:
    """With `json`, standard output holds the JSON lines alone, and the summary goes to stderr."""

    def __init__(self, settings: NetworkSettings, folder: Path, *, json: bool) -> None:
        self._destinations = [node.name for node in settings.destinations]
        self._folder = folder
        self._console = Console(stderr=json, markup=False, highlight=False, emoji=False)
        self._tables = None if json else RoundTables(self._console)
        self._summary = Summary()
        self._rounds = 0
        self._first_at = self._last_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._tables:
            self._tables.close()
        if error is not None and not self._rounds:
            return
        for table in self._summary.tables():
            self._console.print(table)
        text = f"{self._rounds} round{'s' * (self._rounds != 1)}"
        if self._last_at > self._first_at:
            text += f", {(self._rounds - 1) / (self._last_at - self._first_at):.1f} a second"
        self._console.print(f"{text}. The record is in {self._folder}", soft_wrap=True)

    def show(self, result: Round) -> None:
        self._rounds += 1
        self._last_at = time.monotonic()
        self._first_at = self._first_at or self._last_at
        lines = [line_of(result.number, turn, self._destinations) for turn in result.turns]
        for line in lines:
            self._summary.add(line)
        if self._tables:
            self._tables.show(lines)
            return
        try:
            sys.stdout.buffer.write(b"".join(msgspec.json.encode(line) + b"\n" for line in lines))
            sys.stdout.buffer.flush()
        except BrokenPipeError:  # the reader has had enough; Python must not flush again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise
