"""A user's module as a relay protocol. It gets copies, and all that it returns is checked."""

import copy
import functools
import hashlib
import re
import sys
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Reals, Samples
from nodes.imports import imported_files
from nodes.phy.burst import data_part, pilot_part, pilots
from nodes.phy.coding.base import Codec, Detection
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols.base import ChannelsLike, ProtocolError, WeightsLike
from nodes.phy.protocols.deadline import call_within
from nodes.plugins import users_code

FORMULA_SECONDS = 10.0
"""How long `snr` or `relay_powers` may take for the whole band."""

_NAME = re.compile(r"[A-Za-z][\w.-]{0,63}", re.ASCII)
_REQUIRED = ("source_slots", "relay_slots", "detect", "snr", "relay_powers")
_LARGEST = 1e12  # symbol, so that a burst's energy still fits a float32
_LONGEST_ERROR = 300


class OwnProtocol:
    """A `RelayProtocol`, whose functions raise nothing but `ProtocolError`."""

    BEAMS = 0

    def __init__(self, module: ModuleType, code: bytes) -> None:
        self._module = module
        self.name: str = getattr(module, "PROTOCOL", "")
        self.version = hashlib.sha256(code).hexdigest()[:12]
        if imports := imported_files(module, code):
            self.version += "-" + hashlib.sha256(b"\0".join(imports.values())).hexdigest()[:12]
        self.BURSTS: int = getattr(module, "BURSTS", 1)
        self.DECODES = bool(getattr(module, "DECODES", False))
        self._wants_codec = bool(getattr(module, "CODED", False))
        self.CODED = self._wants_codec or not self.DECODES
        if not (isinstance(self.name, str) and _NAME.fullmatch(self.name)):
            raise ProtocolError(
                f"{module.__file__} gives its relay protocol no name",
                'Add a line such as PROTOCOL = "my-protocol", with no space in the name.',
            )
        if lacking := [name for name in _REQUIRED if not callable(getattr(module, name, None))]:
            raise ProtocolError(f"the relay protocol {self.name} lacks {', '.join(lacking)}")
        if type(self.BURSTS) is not int or self.BURSTS not in (1, 2):
            raise ProtocolError(f"BURSTS of the relay protocol {self.name} must be 1 or 2")
        # The controller's stdout may hold JSON lines, and redirecting it would affect all threads.
        vars(module).setdefault("print", functools.partial(print, file=sys.stderr))

    def source_slots(self, u: Samples, alpha3: complex, alpha4: complex) -> Samples:
        return self._symbols("source_slots", self._call("source_slots", u, alpha3, alpha4), u.shape)

    def receive(
        self, frame: FrameFormat, heard: Samples, codec: Codec, width: int = 1
    ) -> Samples | None:
        if not hasattr(self._module, "receive"):
            return heard
        given = codec if self._wants_codec else codec.modulation
        x = self._call("receive", frame, heard, given, width)
        return None if x is None else self._symbols("receive", x, heard.shape)

    def relay_slots(self, x: Samples, w1: complex, w2: complex) -> Samples:
        return self._symbols("relay_slots", self._call("relay_slots", x, w1, w2), x.shape)

    def equalise(
        self, frame: FrameFormat, first: Samples | None, second: Samples, width: int = 1
    ) -> Detection:
        """If the user's `detect` returns only symbols, their noise is that of their pilots."""
        shape = 1 if first is None else self.BURSTS, second.size
        answer = self._call("detect", frame, first, second, width)
        symbols = self._symbols("detect", getattr(answer, "symbols", answer), shape)
        data = data_part(symbols[0])
        if 1 < np.unique(data).size <= data.size // 2:
            raise self._error("detect returned decisions, and the SNR needs soft estimates")
        if isinstance(answer, Detection):
            return Detection(symbols, self._powers("the noise of detect", answer.noise, shape))
        errors = pilot_part(symbols).reshape(len(symbols), -1) - pilots(frame).ravel()
        noise = np.mean(np.abs(errors.reshape(len(symbols), frame.subcarriers, -1)) ** 2, axis=-1)
        return Detection(symbols, noise.repeat(frame.symbols // frame.subcarriers, axis=1))

    def snr(self, channels: ChannelsLike, weights: WeightsLike) -> Reals:
        return self._formula("snr", channels, weights, channels.d.shape[-1])

    def relay_powers(self, channels: ChannelsLike, weights: WeightsLike) -> Reals:
        return self._formula("relay_powers", channels, weights, channels.f.shape[-1])

    def _formula(self, part: str, channels: ChannelsLike, weights: WeightsLike, size: int) -> Reals:
        """The user's formula sees one subcarrier at a time."""
        pairs = zip(copy.deepcopy(channels).split(), copy.deepcopy(weights).split(), strict=True)
        try:
            answers = call_within(FORMULA_SECONDS, lambda: [self._call(part, *p) for p in pairs])
        except TimeoutError:
            raise self._error(f"{part} did not return within {FORMULA_SECONDS:g} s") from None
        rows = [self._powers(part, answer, (size,)) for answer in answers]
        return np.reshape(rows, (*channels.f.shape[:-1], size))

    def _powers(self, part: str, answer: object, shape: tuple[int, ...]) -> Reals:
        values = self._array(part, answer, shape, "iuf").astype(float)
        if not np.all((values >= 0) & (values < np.inf)):
            raise self._error(f"{part} returned a NaN, an infinity or a value below zero")
        return values

    def _symbols(self, part: str, answer: object, shape: tuple[int, ...]) -> Samples:
        symbols = self._array(part, answer, shape, "iufc")
        if not np.all(np.abs(symbols) <= _LARGEST):
            raise self._error(f"{part} returned a NaN, or a symbol beyond {_LARGEST:g}")
        return symbols.astype(np.complex64)

    def _array(self, part: str, answer: object, shape: tuple[int, ...], kinds: str) -> NDArray[Any]:
        if not (isinstance(answer, np.ndarray) and answer.dtype.kind in kinds):
            found = getattr(answer, "dtype", type(answer).__name__)
            wanted = "numbers" if "c" in kinds else "real numbers"
            raise self._error(f"{part} returned {found}, and not a numpy array of {wanted}")
        if answer.shape != shape:
            raise self._error(f"{part} returned the shape {answer.shape}, and not {shape}")
        return np.asarray(answer)

    def _call(self, part: str, *arguments: object) -> object:
        copies = (each.copy() if isinstance(each, np.ndarray) else each for each in arguments)
        try:
            with users_code(part):
                return getattr(self._module, part)(*copies)
        except ValueError as error:
            raise self._error(str(error)) from error

    def _error(self, cause: str) -> ProtocolError:
        text = cause[:_LONGEST_ERROR].encode(errors="replace").decode()
        return ProtocolError(f"in the relay protocol {self.name}, {text}")
