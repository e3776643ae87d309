"""The codes and the estimators that go with each waveform."""

from nodes.arrays import Samples
from nodes.phy import sounding
from nodes.phy.frame import FrameFormat
from nodes.phy.sounding import CodeFit, FlatCodeFit
from nodes.phy.subcarriers import sounding as by_subcarrier
from nodes.phy.subcarriers.sighting import SubcarrierSighter
from nodes.phy.sync.sighting import FlatSighter, Sighter
from nodes.phy.waveforms.base import Modem
from nodes.phy.waveforms.ofdm import OfdmModem
from nodes.phy.waveforms.single_carrier import SingleCarrierModem


def code(frame: FrameFormat, index: int, length: int | None = None) -> Samples:
    """Return a transmitter's sounding burst. Only a single carrier's can be shorter than that."""
    if frame.subcarriers > 1:
        return by_subcarrier.code(frame, index)
    return sounding.code(frame, index, length)


def most_codes(frame: FrameFormat) -> int:
    """Return how many transmitters a burst can sound."""
    least = (by_subcarrier if frame.subcarriers > 1 else sounding).SYMBOLS_FOR_A_CODE
    return int(frame.symbols // frame.subcarriers // least)


def code_fit(frame: FrameFormat, codes: int) -> CodeFit:
    return by_subcarrier.SubcarrierCodeFit(codes) if frame.subcarriers > 1 else FlatCodeFit(codes)


def sighter(modem: Modem) -> Sighter:
    if isinstance(modem, OfdmModem):
        return SubcarrierSighter(modem)
    assert isinstance(modem, SingleCarrierModem)
    return FlatSighter(modem)
