"""A whole run: its network, its record, and how it ends."""

import gc
import logging
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from types import FrameType

from controller.beamforming import warm_up
from controller.errors import RunError
from controller.network import Network
from controller.record import FILE, Record
from controller.results import Round
from controller.solving import describe
from nodes.transport.keys import new_keys
from testbed.captures.choice import Choice
from testbed.config.load import Config
from testbed.errors import InputError
from testbed.experiments.control import ControlRequest, ControlSocket
from testbed.experiments.executor import Executor, Experiment
from testbed.experiments.folder import mark_started, software_versions
from testbed.experiments.network import open_network
from testbed.experiments.remarks import NO_REMARKS, Remarks
from testbed.experiments.status import StatusFile
from testbed.experiments.sweep import require_sendable
from testbed.signals import handling_interrupts


def run(
    config: Config,
    folder: Path,
    experiment: Experiment,
    on_round: Callable[[Round], None] | None = None,
    *,
    launch: bool,
    remarks: Remarks = NO_REMARKS,
    resume: bool = False,
    captures: Sequence[Choice] = (),
) -> None:
    """Run an experiment to its end, or until a signal, in a `folder` that the caller holds.

    Raises `RunError` if it fails or gives no result.
    """

    def stored(result: Round) -> None:
        _require_record(folder, record_file)
        mark_started(folder)
        if on_round:
            on_round(result)

    def obey(request: ControlRequest) -> None:
        if request.mark:
            network.note("mark", request.mark, logging.INFO)
        else:
            experiment.change(request.assignments, request.deadline)

    about = about_a_run(config, remarks) | experiment.about
    with (
        suppress(KeyboardInterrupt, BrokenPipeError),
        ControlSocket(folder) as control,
        open_executor(config, folder, about, launch=launch, resume=resume) as executor,
    ):
        network, record_file, executor.on_round = executor.network, (folder / FILE).stat(), stored
        for scheme in config.schemes.values():
            warm_up(scheme)
        gc.freeze()  # a full collection over the libraries would take longer than a cycle
        if captures:
            from testbed.captures.writing import Capturer  # whose library is slow to load

            executor.on_frame = Capturer(network, folder, captures).take
        with _signals_interrupting(network), control.serving(obey):
            network.start()
            require_sendable(config, network)
            executor.fit_cycle()
            experiment.perform(executor)
        experiment.require_results()
    experiment.require_results()  # of a run that was interrupted


@contextmanager
def open_executor(
    config: Config,
    folder: Path,
    about: dict[str, object] | None,
    *,
    launch: bool,
    resume: bool = False,
) -> Iterator[Executor]:
    """Yield an executor whose network is not yet started. Without `about` it keeps no record."""
    keys = new_keys() if launch and config.network.keys else {}
    with ExitStack() as stack:
        status = stack.enter_context(StatusFile(folder))
        network = stack.enter_context(open_network(config, folder, launch=launch, keys=keys))
        record = None
        if about is not None:
            record = stack.enter_context(Record(folder, network.settings, about, resume=resume))
            network.count_air_time_from(record.air_time_s)
            stack.enter_context(_storing_the_ending(record, network))
        status.follow(lambda: network.status)
        yield Executor(network, folder, record, keys.get("node"))


def about_a_run(config: Config, remarks: Remarks) -> dict[str, object]:
    about = {"seed": config.seed, "started": time.time(), "software": software_versions()}
    about |= {"tags": remarks.tags, "note": remarks.note, "analysis": asdict(config.criteria)}
    return about | ({"coordinates": config.coordinates} if config.coordinates else {})


@contextmanager
def _storing_the_ending(record: Record, network: Network) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, BrokenPipeError, SystemExit):
        record.finish("interrupted", network.nodes, network.take_events())
        raise
    except Exception as error:
        cause = error if isinstance(error, RunError | InputError) else describe(error)
        with suppress(RunError):  # a full disk must not hide the first cause
            record.finish(f"failed: {cause}", network.nodes, network.take_events())
        raise
    record.finish("done", network.nodes, network.take_events())


def _require_record(folder: Path, stored: os.stat_result) -> None:
    """SQLite goes on writing to a file that has lost its name, and reports nothing."""
    with suppress(OSError):
        if os.path.samestat((folder / FILE).stat(), stored):
            return
    raise RunError(
        f"the record {folder / FILE} has been deleted or moved",
        "If its folder was moved, go on with --resume and the new name.",
    )


def _signals_interrupting(network: Network) -> AbstractContextManager[None]:
    """Let a first signal end the next wait, so that no round is cut while it is saved.

    A second Ctrl-C or SIGTERM interrupts whatever is running. A hang-up often comes twice.
    """

    def interrupt(number: int, _: FrameType | None) -> None:
        network.interrupt(KeyboardInterrupt())
        if number != signal.SIGHUP:
            signal.signal(number, signal.default_int_handler)

    return handling_interrupts(interrupt)
