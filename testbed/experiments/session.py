"""A whole run: its network, its rounds, and how it ends."""

import gc
import itertools
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from types import FrameType
from typing import Protocol

from controller import record
from controller.beamforming import warm_up
from controller.errors import RunError
from controller.loop import OnFrame, run_rounds, sweep
from controller.network import Network
from controller.results import Round
from controller.solving import describe
from controller.transmission.transfer import Transfer
from nodes.transport.keys import Keys, new_keys
from testbed.captures.choice import Choice
from testbed.config.load import Config
from testbed.experiments.folder import mark_started, software_versions
from testbed.experiments.network import open_network
from testbed.experiments.remarks import NO_REMARKS, Remarks
from testbed.experiments.sending import require_delivery, save_copies
from testbed.experiments.status import StatusFile
from testbed.experiments.verdict import Verdict
from testbed.signals import handling_interrupts


class Procedure(Protocol):
    """What makes the rounds in place of the config's plain sequence, and ends by itself."""

    @property
    def about(self) -> dict[str, object]: ...

    def rounds(
        self,
        network: Network,
        record: record.Record,
        node_keys: Keys | None,
        on_frame: OnFrame | None,
    ) -> Iterator[Round]: ...


def run(
    config: Config,
    folder: Path,
    on_round: Callable[[Round], None],
    *,
    launch: bool,
    remarks: Remarks = NO_REMARKS,
    resume: bool = False,
    transfer: Transfer | None = None,
    captures: Sequence[Choice] = (),
    procedure: Procedure | None = None,
) -> None:
    """Run the config's rounds, or until Ctrl-C or SIGTERM, in a `folder` that the caller holds.

    Raises `RunError` if the run fails or gives no result.
    """
    about = about_a_run(config, remarks)
    about |= {"sent_file": transfer.facts} if transfer else {}
    about |= procedure.about if procedure else {}
    keys = new_keys() if launch and config.network.keys else {}
    verdict = Verdict([node.name for node in config.network.destinations])
    judged = config.campaign or not procedure  # a survey judges its own results
    with (
        suppress(KeyboardInterrupt),
        StatusFile(folder) as status,
        open_network(config, folder, launch=launch, keys=keys) as network,
        record.Record(folder, network.settings, about, resume=resume) as recording,
    ):
        status.follow(lambda: network.status)
        stored = (folder / record.FILE).stat()
        with suppress(BrokenPipeError), storing_the_ending(recording, network):
            for scheme in config.schemes.values():
                warm_up(scheme)
            gc.freeze()  # a full collection over the libraries would take longer than a cycle
            on_frame = None
            if captures:
                from testbed.captures.writing import Capturer  # whose library is slow to load

                on_frame = Capturer(network, folder, captures).take
            with _signals_interrupting(network), _keeping_copies(transfer, folder):
                network.start()
                network.count_air_time_from(recording.air_time_s)
                if procedure:
                    rounds = procedure.rounds(network, recording, keys.get("node"), on_frame)
                else:
                    count = config.rounds and min(config.rounds * len(config.points), sys.maxsize)
                    planned = sweep(config.points, config.solvers(), recording.rounds)
                    limited = itertools.islice(planned, count)
                    rounds = run_rounds(network, recording, limited, transfer, on_frame)
                for result in rounds:
                    _require_record(folder, stored)
                    mark_started(folder)
                    verdict.add(result)
                    on_round(result)
            if judged:
                verdict.require_results()
    if judged:
        verdict.require_results()  # of a run that was interrupted


def about_a_run(config: Config, remarks: Remarks) -> dict[str, object]:
    about = {"seed": config.seed, "started": time.time(), "software": software_versions()}
    about |= {"tags": remarks.tags, "note": remarks.note, "analysis": asdict(config.criteria)}
    return about | ({"coordinates": config.coordinates} if config.coordinates else {})


@contextmanager
def storing_the_ending(recording: record.Record, network: Network) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, BrokenPipeError, SystemExit):
        recording.finish("interrupted", network.nodes, network.take_events())
        raise
    except Exception as error:
        cause = error if isinstance(error, RunError) else describe(error)
        with suppress(RunError):  # a full disk must not hide the first cause
            recording.finish(f"failed: {cause}", network.nodes, network.take_events())
        raise
    recording.finish("done", network.nodes, network.take_events())


def _require_record(folder: Path, stored: os.stat_result) -> None:
    """SQLite goes on writing to a file that has lost its name, and reports nothing."""
    with suppress(OSError):
        if os.path.samestat((folder / record.FILE).stat(), stored):
            return
    raise RunError(
        f"the record {folder / record.FILE} has been deleted or moved",
        "If its folder was moved, go on with --resume and the new name.",
    )


@contextmanager
def _keeping_copies(transfer: Transfer | None, folder: Path) -> Iterator[None]:
    """Save the whole copies however the run ends, and fail it if it ends without them all."""
    try:
        yield
    finally:
        if transfer:
            save_copies(transfer, folder)
    if transfer:
        require_delivery(transfer)


def _signals_interrupting(network: Network) -> AbstractContextManager[None]:
    """Let a first Ctrl-C or SIGTERM end the next wait, so that no round is cut while it is saved.

    A second one interrupts whatever is running.
    """

    def interrupt(number: int, _: FrameType | None) -> None:
        network.interrupt(KeyboardInterrupt())
        signal.signal(number, signal.default_int_handler)

    return handling_interrupts(interrupt)
