import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.settings import LEAST_UPDATE_WINDOW_S
from nodes.messages import Open
from nodes.phy.frame import FrameFormat
from nodes.safety import check_open
from testbed.config.load import load_config
from testbed.errors import InputError

SMALL = "network={relays: 1, destinations: 1}"
CLOCKS = ["external", "gpsdo", "internal"]


def network(*keys):
    return load_config(None, [SMALL, *keys]).network


def assert_an_agent_takes_it(settings):
    relay = settings.relays[0]
    fields = {"role": "relay", "radio": relay.radio, "frame": settings.frame}
    check_open(Open(**fields, code=1, codes=2, tolerance=relay.tolerance))
    if settings.free_running:
        assert relay.tolerance.ticks >= 1.2e-3 * settings.sample_rate


def advice(error):
    """Return the keys that a user would copy from the end of the message."""
    values = yaml.safe_load(re.search(r"frame: \{.*\}$", str(error))[0])["frame"]
    return [f"frame.{key}={value}" for key, value in values.items()]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("keys", [[], ["frame.cycle=20 ms"]])
def test_the_default_frame_at_1_ms_s_takes_20_ms(clock, keys):
    usual = FrameFormat(groups=24, gap=6_000, guard=4_784, margin=256)
    assert network(f"radio.clock={clock}", *keys).frame == usual


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("rate", [1e6, 1.92e6, 3.84e6, 7.68e6, 20e6])
@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm"])
def test_by_default_both_waveforms_have_a_short_cycle_with_time_for_updates(waveform, rate, clock):
    settings = network(f"radio={{clock: {clock}, sample_rate: {rate}}}", f"frame.{waveform=!s}")
    assert settings.cycle_s <= 0.02
    assert settings.frame.gap / rate < 0.0081
    assert settings.update_window_s >= LEAST_UPDATE_WINDOW_S
    assert settings.timing.lead_cycles == 0


def test_the_released_lengths_give_the_released_frame():
    assert network("frame={groups: 64, gap: 20480, guard: 4944}").frame == FrameFormat()


@pytest.mark.parametrize(
    ("frame", "auto"),
    [("{}", {"gap", "guard"}), ("{gap: 9 ms}", {"guard"}), ("{cycle: 1 s}", set())],
)
def test_only_lengths_that_a_config_leaves_open_may_be_fitted_to_the_hosts(frame, auto):
    assert network(f"frame={frame}").timing.auto_lengths == auto


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("rate", [200e3, 250e3, 500e3, 1.25e6, 1.92e6, 5e6, 12.5e6, 20e6])
def test_any_rate_and_clock_work_with_no_other_key(clock, rate):
    settings = network(f"radio={{clock: {clock}, sample_rate: {rate}, frequency: 5.9 GHz}}")
    frame = settings.frame
    assert_an_agent_takes_it(settings)
    assert frame.gap / rate >= 6e-3
    assert frame.guard / rate >= 4.78e-3
    assert frame.margin / rate >= 256e-6
    assert 2e-3 < frame.burst / rate < 16e-3
    assert frame.waveform.band[1] + settings.relays[0].tolerance.cfo <= 0.5 + 1e-9


@pytest.mark.parametrize("clock", ["external", "internal"])
@pytest.mark.parametrize(("rate", "ms"), [(1e6, 12), (1e6, 20), (1e6, 900), (2e5, 40), (2e7, 20)])
def test_the_parts_follow_from_the_cycle(clock, rate, ms):
    settings = network(f"radio={{clock: {clock}, sample_rate: {rate}}}", f"frame.cycle={ms} ms")
    assert_an_agent_takes_it(settings)
    assert settings.frame.cycle == rate * ms / 1000


def test_parts_that_are_given_stay_and_the_others_share_the_rest():
    frame = network("frame={cycle: 30 ms, gap: 5 ms}").frame
    assert (frame.cycle, frame.gap) == (30_000, 5_000)
    assert 2 * frame.burst / frame.guard == pytest.approx(9_216 / 4_784, rel=0.2)
    frame = network("frame={cycle: 30 ms, gap: 5 ms, guard: 3 ms}").frame
    assert frame == FrameFormat(groups=22_000 // 384, gap=5_000, guard=3_000, sounding_groups=7)


def test_a_guard_is_lengthened_only_where_it_cannot_hold_a_code_for_each_transmitter(caplog):
    few, many = (network("frame.guard=2048", f"network.relays={n}").frame for n in (2, 40))
    assert (few.guard, few.short.symbols) == (2048, 96)
    assert (many.guard, many.short.symbols) == (336 * 4 + 1536, 336)
    (note,) = caplog.messages
    assert "frame.guard is lengthened to 2880 samples" in note


def test_one_message_gives_every_value_that_must_change():
    keys = ["radio.clock=internal", "frame={cycle: 3 ms, groups: 8, gap: 1 ms, margin: 64}"]
    with pytest.raises(InputError) as refusal:
        network(*keys)
    mended = advice(refusal.value)
    assert mended == ["frame.margin=128", "frame.gap=1712", "frame.groups=18", "frame.cycle=10336"]
    assert network(*keys, *mended).frame.cycle == 10_336


LENGTHS = st.sampled_from(["auto", "auto", "0", "700", "3 ms", "20 ms", "1.5 s", "1000 s"])
FRAMES = st.fixed_dictionaries(
    {
        **dict.fromkeys(("cycle", "gap", "guard", "margin"), LENGTHS),
        "groups": st.sampled_from(["auto", "auto", 4, 64, 4096]),
        "samples_per_symbol": st.sampled_from([3, 4, 7, 64]),
        "roll_off": st.sampled_from([0.35, 1]),
        "offset": st.sampled_from(["auto", "0 Hz", "-70 kHz", "1 GHz"]),
    }
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(FRAMES, st.sampled_from(CLOCKS), st.sampled_from(["200 kHz", "1 MHz", "20 MHz"]))
def test_following_the_message_always_gives_a_frame_that_works(frame, clock, rate):
    keys = [f"radio={{clock: {clock}, sample_rate: {rate}, frequency: 5.9 GHz}}", f"frame={frame}"]
    try:
        settings = network(*keys)
    except InputError as error:
        settings = network(*keys, *advice(error))
    assert_an_agent_takes_it(settings)


def test_a_search_too_wide_for_the_rate_names_a_rate_that_works():
    radio = "radio={clock: internal, frequency: 5.8 GHz, frequency_tolerance: 25 ppm}"
    with pytest.raises(InputError, match=r"290 kHz off the source.* 1934 kHz or more"):
        network(radio)
    assert_an_agent_takes_it(network(radio, "radio.sample_rate=1934 kHz"))


@pytest.mark.parametrize("keys", [["radio.sample_rate=5 MHz"], ["frame.cycle=20 ms"]])
def test_a_resolved_config_has_the_frame_in_samples(tmp_path, keys):
    config = load_config(None, [SMALL, *keys])
    (tmp_path / "resolved.yaml").write_text(config.resolved)
    assert yaml.safe_load(config.resolved)["frame"]["gap"] == config.network.frame.gap
    assert load_config(tmp_path / "resolved.yaml").network.frame == config.network.frame


def test_a_released_resolved_config_gives_the_frame_that_it_had():
    stored = Path(__file__).parents[1] / "records" / "stored" / "format-1" / "resolved.yaml"
    assert load_config(stored).network.frame == FrameFormat(groups=24)
