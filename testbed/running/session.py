"""A whole run: its folder, its network, its rounds, and how it ends."""

import itertools
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

from controller import record
from controller.beamforming import warm_up
from controller.errors import RunError
from controller.loop import run_rounds
from controller.network import Network
from controller.results import Round
from controller.transmission.transfer import Transfer
from testbed.air import truth
from testbed.captures.choice import Choice
from testbed.config.load import Config
from testbed.records.reader import RESOLVED_CONFIG
from testbed.running import launcher
from testbed.running.folder import claim_folder, scheme_sources, software_versions, sole_writer
from testbed.running.network import open_network
from testbed.running.remarks import NO_REMARKS, Remarks
from testbed.running.sending import require_delivery, save_copies


def prepare_folder(config: Config, out: Path | None, *, launch: bool) -> Path:
    """Return the run's folder, with the resolved config in it, or raise `InputError`."""
    launched = [launcher.LOG_FILE, truth.FOLDER] if launch else []
    sources = scheme_sources(config.schemes.values())
    folder = claim_folder(out, [record.FILE, RESOLVED_CONFIG, *launched, *map(str, sources)])
    try:
        (folder / RESOLVED_CONFIG).write_text(config.resolved, encoding="utf-8")
        for place, code in sources.items():
            (folder / place).parent.mkdir(exist_ok=True)
            (folder / place).write_bytes(code)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from error
    return folder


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
) -> None:
    """Run the config's rounds, or until Ctrl-C or SIGTERM. Raises `RunError` if it fails."""
    about = {"seed": config.seed, "started": time.time(), "software": software_versions()}
    about |= {"tags": remarks.tags, "note": remarks.note}
    about |= {"sent_file": transfer.facts} if transfer else {}
    with (
        sole_writer(folder),
        open_network(config, folder, launch=launch) as network,
        record.Record(folder, network.settings, about, resume=resume) as recording,
    ):
        try:
            for scheme in config.schemes.values():
                warm_up(scheme)
            on_frame = None
            if captures:
                from testbed.captures.writing import Capturer  # whose library is slow to load

                on_frame = Capturer(network, folder, captures).take
            with _signals_interrupting(network), _keeping_copies(transfer, folder):
                network.start()
                rounds = run_rounds(
                    network, config.schemes, recording, config.points, transfer, on_frame
                )
                count = config.rounds and min(config.rounds * len(config.points), sys.maxsize)
                for result in itertools.islice(rounds, count):
                    on_round(result)
        except (KeyboardInterrupt, BrokenPipeError):
            recording.finish("interrupted", network.nodes, network.take_events())
        except RunError as error:
            with suppress(RunError):  # a full disk must not hide the first cause
                recording.finish(f"failed: {error}", network.nodes, network.take_events())
            raise
        else:
            recording.finish("done", network.nodes, network.take_events())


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


@contextmanager
def _signals_interrupting(network: Network) -> Iterator[None]:
    """Let a first Ctrl-C or SIGTERM end the next wait, so that no round is cut while it is saved.

    A second one interrupts whatever is running.
    """

    def interrupt(number: int, _: FrameType | None) -> None:
        network.interrupt(KeyboardInterrupt())
        signal.signal(number, signal.default_int_handler)

    before = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
