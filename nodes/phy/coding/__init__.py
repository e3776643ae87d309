"""Codecs: from packets to symbols, and from a detection back. `base` is the interface."""

from functools import lru_cache

from nodes.phy.burst import BurstLayout
from nodes.phy.coding.base import UNCODED, Codec, DataFormat
from nodes.phy.coding.coded import Coded
from nodes.phy.coding.ldpc.code import LdpcCode
from nodes.phy.coding.uncoded import Uncoded

__all__ = ["LdpcCode", "codec_for"]


@lru_cache(maxsize=256)
def codec_for(
    layout: BurstLayout, data_format: DataFormat, bursts: int = 1, *, relays_decode: bool = False
) -> Codec:
    if data_format.code_rate == UNCODED:
        return Uncoded(layout, data_format.modulation, bursts, checked=relays_decode)
    return Coded(layout, *data_format, bursts)
