import re

import numpy as np
import pytest

from nodes.messages import Open
from nodes.phy.coding.uncoded import Uncoded
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.safety import check_open
from testbed.config.load import load_config
from testbed.doctor.loopback.measure import frame_keys
from testbed.doctor.loopback.timing import least_frame
from testbed.errors import InputError
from tests.signals import DEFAULT_FRAME


def network(*settings):
    return load_config(None, ["frame.waveform=ofdm", *settings]).network


@pytest.mark.parametrize("clock", ["external", "internal"])
@pytest.mark.parametrize(
    ("rate", "expected"), [(1.92, (72, 128, 9)), (3.84, (180, 256, 18)), (7.68, (300, 512, 36))]
)
def test_the_sample_rate_alone_gives_lte_s_numerology(rate, expected, clock):
    settings = network(f"radio.sample_rate={rate} MHz", f"radio.clock={clock}")
    frame, relay = settings.frame, settings.relays[0]
    assert (frame.subcarriers, frame.waveform.fft_size, frame.waveform.prefix) == expected
    assert FrameFormat.from_stored(frame.stored()) == frame
    check_open(Open("relay", relay.radio, frame, 1, 5, relay.tolerance))


@pytest.mark.parametrize(("rate", "size"), [(1, 64), (2, 128), (2.5, 160)])
def test_the_rates_of_an_n200_get_a_spacing_of_15_625_hz(rate, size):
    assert network(f"radio.sample_rate={rate} MHz").frame.waveform.fft_size == size


def test_keys_give_another_numerology():
    keys = "frame={waveform: ofdm, spacing: 10 kHz, subcarriers: 48, prefix: 16 us}"
    assert network(keys).frame.waveform == Ofdm(subcarriers=48, fft_size=100, prefix=16)


def test_a_cycle_holds_over_ten_times_the_packets_of_the_default_carrier():
    wide, usual = network("radio.sample_rate=7.68 MHz"), DEFAULT_FRAME
    assert wide.cycle_s <= usual.cycle / 1e6
    assert Uncoded(wide.frame, "qpsk").packets >= 10 * Uncoded(usual, "qpsk").packets


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("radio.sample_rate=1.1 MHz", "1.92, 3.84 or 7.68 MHz"),
        ("frame.subcarriers=120", "at most 96"),
        ("frame.group_width=7", "must divide the 72"),
        ("frame.prefix=0", "from 4 to 32 samples"),
        ("frame.prefix=1 ms", "from 4 to 32 samples"),
        ("frame.roll_off=0.2", "no meaning with frame.waveform: ofdm"),
        ("csi.pilots=96", "Leave it out"),
        ("frame.cycle=8 ms", "this works"),
    ],
)
def test_what_ofdm_cannot_do_is_refused_with_its_cause(setting, said):
    with pytest.raises(InputError, match=said):
        network("radio.sample_rate=1.92 MHz", setting)


def test_a_files_path_beyond_the_margin_is_refused_with_keys_that_work(tmp_path):
    np.savez(tmp_path / "far.npz", f=[[1, 1]], g=[[[1, 1]]], d=[[1, 1]], delays=[0, 400e-6])
    settings = "network={relays: 1, destinations: 1}", f"simulation.channel.path={tmp_path}/far.npz"
    with pytest.raises(InputError, match="a path of 400 us is too long") as refusal:
        load_config(None, settings)
    keys = re.findall(r"frame\.\w+=\d+", str(refusal.value))
    assert load_config(None, [*settings, *keys]).network.frame.margin > 450


def test_the_shortest_frame_that_a_loopback_advises_is_accepted():
    ofdm = "frame.waveform=ofdm", "radio.sample_rate=3.84 MHz"
    least = least_frame(load_config(None, ofdm).network, delay=900)
    keys = (f"frame.{key}={value}" for key, value in frame_keys(least).items())
    assert load_config(None, [*ofdm, *keys]).network.frame == least
    assert (least.groups, least.margin) == (1, 1202)
