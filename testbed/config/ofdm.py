"""From a config's `frame` to OFDM's numerology, which is LTE's unless keys say otherwise."""

from nodes.phy.waveforms.ofdm import LONGEST_PREFIX, MAX_FFT_SIZE, REACH, SKIRT, Ofdm
from nodes.units import parse_duration
from testbed.config.document import Document
from testbed.config.schema import FrameConfig

_LTE_SPACING_HZ = 15e3
_DECIMAL_SPACING_HZ = 15.625e3  # divides 1, 2 and 2.5 MHz. An N200 has none of LTE's rates
_LTE_SUBCARRIERS = {128: 72, 256: 180, 512: 300, 1024: 600, 1536: 900, 2048: 1200}
_LTE_PREFIX = 9 / 128
_BLOCK = 12  # subcarriers, which groups of many widths divide
_OF_OFDM = ("subcarriers", "spacing", "prefix", "group_width")
_OF_A_SINGLE_CARRIER = ("samples_per_symbol", "roll_off", "offset")


def check_waveform_keys(given: FrameConfig, document: Document) -> None:
    """Raise `InputError` at a key that only the other waveform has."""
    for key in _OF_A_SINGLE_CARRIER if given.waveform == "ofdm" else _OF_OFDM:
        if getattr(given, key) != FrameConfig.model_fields[key].default:
            problem = f"it has no meaning with frame.waveform: {given.waveform}. Leave it out."
            raise document.error(("frame", key), problem)


def numerology(given: FrameConfig, document: Document, rate: int, cfo: float) -> Ofdm:
    """`cfo` is the largest carrier offset, in cycles per tick. Raises `InputError`."""
    is_decimal = rate % _LTE_SPACING_HZ and not rate % _DECIMAL_SPACING_HZ
    spacing_hz = given.spacing or (_DECIMAL_SPACING_HZ if is_decimal else _LTE_SPACING_HZ)
    size = round(rate / spacing_hz)
    if abs(size * spacing_hz / rate - 1) > 1e-9 or not 4 * REACH <= size <= MAX_FFT_SIZE:
        raise document.error(
            ("frame", "spacing") if given.spacing else ("radio", "sample_rate"),
            f"OFDM needs a sample rate of {4 * REACH} to {MAX_FFT_SIZE} whole spacings of "
            f"{spacing_hz / 1e3:g} kHz, and {rate / 1e6:g} MHz is not one. LTE has 15 kHz with a "
            "radio.sample_rate of 1.92, 3.84 or 7.68 MHz. For an N200, choose 2.5 MHz.",
        )
    most = int((0.5 - SKIRT - cfo) * size - 0.5) * 2
    usual = _LTE_SUBCARRIERS.get(size, int(0.6 * size) // _BLOCK * _BLOCK)
    count = given.subcarriers or min(usual, max(most // _BLOCK, 1) * _BLOCK)
    if count % 2 or count > most:
        problem = f"it must be even, and at this sample rate and with these clocks at most {most}"
        raise document.error(("frame", "subcarriers"), problem)
    if given.group_width and count % given.group_width:
        widths = ", ".join(str(n) for n in range(1, count + 1) if count % n == 0)
        problem = f"it must divide the {count} subcarriers: auto, {widths}"
        raise document.error(("frame", "group_width"), problem)
    prefix = round(_LTE_PREFIX * size) if given.prefix is None else given.prefix
    if isinstance(prefix, str):
        prefix = round(min(parse_duration(prefix), 1) * rate)
    longest = int(LONGEST_PREFIX * size)
    if not 4 <= prefix <= longest:
        problem = f"it must be from 4 to {longest} samples, or {1e6 * longest / rate:.3g} us"
        raise document.error(("frame", "prefix"), problem)
    return Ofdm(subcarriers=count, fft_size=size, prefix=prefix)
