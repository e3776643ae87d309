"""`--send FILE`: reading the file, and saving the destinations' copies."""

from pathlib import Path

from controller.errors import RunError
from controller.transmission.transfer import MAX_COPIES_BYTES, MAX_FILE_BYTES, Transfer
from nodes.phy.coding.uncoded import Uncoded
from nodes.phy.packets import PACKET_BYTES
from testbed.config.load import Config
from testbed.errors import InputError

FOLDER = "received"


def read_transfer(path: Path, config: Config) -> Transfer:
    """Return the transfer of a file to all destinations, or raise `InputError`."""
    names, frame = [node.name for node in config.network.destinations], config.network.frame
    most = min(MAX_FILE_BYTES, MAX_COPIES_BYTES // len(names))
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"--send: {path} is not a file")
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"--send: cannot read {path}: {error.strerror}") from error
    if not path.name.isprintable():
        raise InputError(f"--send: the name {path.name!r} is not printable UTF-8. Rename the file.")
    if not data:
        raise InputError(f"--send: {path} is empty")
    if len(data) > most:
        raise InputError(f"--send: {path} is larger than the limit of {most:,} bytes")
    for modulation in {point.modulation for point in config.points}:
        if not Uncoded(frame, "bpsk" if modulation == "auto" else modulation).packets:
            raise InputError(
                f"--send: a burst is too short for a packet of {PACKET_BYTES} bytes. "
                "Raise frame.groups."
            )
    return Transfer(path.name, data, names, config.most_sendings)


def save_copies(transfer: Transfer, folder: Path) -> None:
    """Write each whole copy to `received/DESTINATION/`, under the file's name."""
    try:
        for destination, data in transfer.copies():
            (folder / FOLDER / destination).mkdir(parents=True, exist_ok=True)
            (folder / FOLDER / destination / transfer.name).write_bytes(data)
    except OSError as error:
        raise RunError(f"cannot write to {folder / FOLDER}: {error.strerror}") from error


def require_delivery(transfer: Transfer) -> None:
    """Raise `RunError` unless every destination has the file."""
    lacking = [each.destination for each in transfer.deliveries() if each.sha256 != transfer.sha256]
    if lacking:
        raise RunError(
            f"{', '.join(lacking)}: {transfer.name} did not arrive whole. Allow more rounds or "
            "transfer.most_sendings, or raise the power, or set modulation: auto."
        )
