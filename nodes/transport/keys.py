"""A lab's CURVE keys: one pair for the side that listens, and one that its nodes share."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import zmq
import zmq.auth

Side = Literal["controller", "node"]

_MOST_BYTES = 4096
_PUBLIC = 'curve\n    public-key = "{}"\n'
_SECRET = _PUBLIC + '    secret-key = "{}"\n'


@dataclass(frozen=True)
class Keys:
    """What one side holds, in Z85."""

    public: bytes
    secret: bytes = field(repr=False)
    peer: bytes
    """The only public key that it will talk to."""
    folder: Path | None = field(default=None, compare=False)
    """Where they were read from."""


def new_keys() -> dict[Side, Keys]:
    controller, node = zmq.curve_keypair(), zmq.curve_keypair()
    return {"controller": Keys(*controller, node[0]), "node": Keys(*node, controller[0])}


def write_keys(folder: Path) -> None:
    """Make new keys in `folder`, as ZeroMQ certificates. Raises `ValueError`, and replaces none."""
    files = {}
    for side, keys in new_keys().items():
        pair = keys.public.decode(), keys.secret.decode()
        files[folder / f"{side}.key"] = _PUBLIC.format(pair[0]), 0o644
        files[folder / f"{side}.key_secret"] = _SECRET.format(*pair), 0o600
    if any(map(os.path.lexists, files)):
        raise ValueError(f"{folder} holds keys already. For new ones, choose another folder.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, (text, mode) in files.items():
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
    except OSError as error:
        raise ValueError(f"cannot write keys to {folder}: {error.strerror}") from error


def read_keys(folder: Path, side: Side) -> Keys:
    """Return one side's pair and the other's public key, or raise `ValueError`."""
    path = folder / f"{side}.key_secret"
    public, secret = _certificate(path)
    if not (secret and _is_key(secret) and zmq.curve_public(secret) == public):
        raise ValueError(f"{path} is damaged. Copy it again from where `testbed keys` made it.")
    if path.stat().st_mode & 0o077:
        raise ValueError(f"other users have access to {path}. Run: chmod 600 {path}")
    peer, _ = _certificate(folder / ("node.key" if side == "controller" else "controller.key"))
    return Keys(public, secret, peer, folder)


def _certificate(path: Path) -> tuple[bytes, bytes | None]:
    try:
        if path.stat().st_size > _MOST_BYTES or not path.is_file():
            raise ValueError("too large, or no file")
        public, secret = zmq.auth.load_certificate(path)
        if not _is_key(public):
            raise ValueError("no key")
    except OSError as error:
        advice = "Make keys with `testbed keys`, and copy them here."
        raise ValueError(f"cannot read {path}: {error.strerror}. {advice}") from error
    except (ValueError, IndexError):
        raise ValueError(f"{path} is not a key that `testbed keys` made") from None
    return public, secret


def _is_key(text: bytes) -> bool:
    try:
        return len(text) == 40 and bool(zmq.curve_public(text))
    except zmq.ZMQError:
        return False
