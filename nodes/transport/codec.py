"""Messages as bytes: MessagePack, with an envelope that tells a fresh message from a stale one."""

import cmath
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from nodes.messages import Command, Reply

VERSION = 5
MAX_MESSAGE_BYTES = 4 << 20

Body = TypeVar("Body")


class Envelope(Struct, Generic[Body], frozen=True):
    body: Body
    run: str = ""
    epoch: int = 0
    """How often an agent of this name has connected in this run."""
    serial: int = 0
    """A reply repeats its request's."""
    protocol: int = VERSION


class MalformedError(ValueError):
    """The bytes are no message."""


class VersionError(MalformedError):
    """The peer speaks another version of the protocol."""


class _Version(Struct):
    """The part of an envelope that every version of the protocol keeps."""

    protocol: int


def _plain(number: complex | np.generic) -> object:
    """Return a numpy scalar as Python's own, and a complex number as its two parts."""
    value = number.item() if isinstance(number, np.generic) else number
    return (float(value.real), float(value.imag)) if isinstance(value, complex) else value


def _to_complex(_: type, parts: Any) -> complex:
    value = complex(*msgspec.convert(parts, tuple[float, float]))
    if not cmath.isfinite(value):
        raise ValueError("a complex number is not finite")
    return value


_encoder = msgspec.msgpack.Encoder(enc_hook=_plain)
_versions = msgspec.msgpack.Decoder(_Version)
_commands = msgspec.msgpack.Decoder(Envelope[Command], dec_hook=_to_complex)
_replies = msgspec.msgpack.Decoder(Envelope[Reply], dec_hook=_to_complex)


def encode(envelope: Envelope[Any]) -> bytes:
    return _encoder.encode(envelope)


def decode_command(data: bytes) -> Envelope[Command]:
    """Return a controller's message, or raise `MalformedError`."""
    return _decode(data, _commands)


def decode_reply(data: bytes) -> Envelope[Reply]:
    """Return an agent's message, or raise `MalformedError`."""
    return _decode(data, _replies)


def _decode(data: bytes, decoder: msgspec.msgpack.Decoder[Envelope[Body]]) -> Envelope[Body]:
    try:
        version = _versions.decode(data).protocol
        if version == VERSION:
            return decoder.decode(data)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise MalformedError(str(error)) from error
    raise VersionError(
        f"it speaks protocol {version}, and this side speaks {VERSION}. "
        "Install the same version on every host."
    )
