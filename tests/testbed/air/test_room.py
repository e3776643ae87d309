from dataclasses import replace

import numpy as np
import pytest

from testbed import Channels
from testbed.air.frontend import Burst
from testbed.air.links import RayLinks, TabulatedLinks, Walk, tabulated
from testbed.air.multipath import Multipath
from testbed.air.room import Room
from testbed.air.truth import Truth, TruthLog
from testbed.channels.room import RayRoom
from testbed.channels.series import ChannelSeries
from tests.air import air_settings

RATE = 7_680_000
ONE_LINK = air_settings(Channels([], np.zeros((1, 0)), [2j]))
WIDE = replace(ONE_LINK, sample_rate=RATE, bandwidth_hz=4.5e6, offset=0.0)
HERTZ = np.array([-3.1e6, -1e6, 15e3, 2.25e6])
START, COUNT = 1_000_003, 40_000
WALKER = Walk((6, 2, 1.5), ((6, 5, 1.5),), 2.0)


def tones(settings, ticks, hertz=HERTZ):
    return np.exp(2j * np.pi * np.outer(ticks, hertz / settings.sample_rate + settings.offset))


def sending_tones(settings, hertz=HERTZ):
    room, sent = Room(settings), tones(settings, np.arange(COUNT), hertz).sum(axis=1)
    room.add("source", Burst(START, sent.astype(np.complex64), 0.0))
    return room


@pytest.mark.parametrize(
    ("settings", "hertz"), [(WIDE, HERTZ), (replace(ONE_LINK, offset=0.3), HERTZ / 13)]
)
def test_given_paths_filter_a_burst_as_their_formula_says(settings, hertz):
    delays_s, gains = np.array([0, 53e-9, 1.01e-6, 9e-6]), np.array([1, 0.5j, -0.4, 0.2 + 0.1j])
    links = [TabulatedLinks(np.zeros(1), delays_s, gains[None, None])]
    room, ticks = sending_tones(replace(settings, links=links), hertz), np.arange(200, COUNT - 200)
    response = np.exp(-2j * np.pi * np.outer(hertz, delays_s)) @ gains
    heard = room.at_antenna("dest-1", START + 200, ticks.size)
    assert abs(heard - tones(settings, ticks, hertz) @ response).max() < 1e-3


def test_an_echo_outlasts_its_burst():
    links = [TabulatedLinks(np.zeros(1), np.array([1000 / RATE]), np.ones((1, 1, 1)))]
    room = sending_tones(replace(WIDE, links=links), HERTZ[:1])
    room.forget(START + COUNT + 500)
    heard = abs(room.at_antenna("dest-1", START + COUNT + 500, 1000))
    assert heard == pytest.approx(np.repeat([1.0, 0.0], 500), abs=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {"doppler_hz": 30.0},
        {"doppler_hz": {("source", "dest-1"): (40.0, 9.0)}, "still_share": 0.5},
        {"doppler_hz": {("source", "dest-1"): (30.0, 0.0)}, "delay_spread_s": 1e-6, "paths": 10},
        {"doppler_hz": 1000.0, "delay_spread_s": 50e-9},
        {"links": [RayLinks(RayRoom(seed=1, loss_at_1m_db=-15), [Walk((1, 3, 1))], WALKER, False)]},
    ],
    ids=["flat", "partly still", "echoes", "fast echoes", "walking"],
)
def test_what_arrives_is_what_the_truth_says_all_through_a_burst(tmp_path, changes):
    settings = replace(WIDE, earlier_s=0.7, **changes)
    log = TruthLog(tmp_path, settings)
    log.add("source", 0, np.zeros(1), Burst(START, np.zeros(1), 0.0))
    log.close()
    heard = sending_tones(settings).at_antenna("dest-1", START - 50, COUNT)[50:]
    truth, ticks = Truth(tmp_path, settings), np.arange(200, COUNT - 200, 1777)
    links = np.array([[c.d[0] for c in truth.by_frequency(0.7 + t / RATE, HERTZ)] for t in ticks])
    assert abs(links[-1] - links[0]).max() > 0.05
    assert heard[ticks] == pytest.approx((tones(settings, ticks) * links).sum(axis=1), abs=0.01)


def test_a_table_of_times_turns_a_link_within_a_burst_from_the_first_burst_on():
    seconds = np.arange(-2, 12) * 5e-4
    d = np.exp(2j * np.pi * 100 * seconds).reshape(-1, 1, 1)
    series = ChannelSeries(seconds, np.zeros(1), np.zeros((14, 0, 1)), np.zeros((14, 1, 0, 1)), d)
    room = sending_tones(replace(WIDE, links=tabulated(series)), np.zeros(1))
    expected = np.exp(2j * np.pi * 100 * np.arange(35_000) / RATE)
    assert abs(room.at_antenna("dest-1", START, 35_000) - expected).max() < 2e-3


def test_a_still_link_and_a_moving_one_add_up_with_their_echoes():
    two = air_settings(Channels([1], [[1]], [1]))
    settings = replace(two, delay_spread_s=1e-6, doppler_hz={("relay-1", "dest-1"): (50.0, 0.0)})
    room, ticks = Room(settings), np.arange(3000, 7000, 500)
    carrier = tones(settings, np.arange(9000), np.array([80e3]))[:, 0].astype(np.complex64)
    room.add("source", Burst(0, carrier, 0.0))
    room.add("relay-1", Burst(2500, carrier[2500:], 0.0))
    links = [Multipath(settings).channels(tick, np.array([80e3]))[0] for tick in ticks]
    heard = room.at_antenna("dest-1", 0, 9000) / carrier
    assert heard[ticks] == pytest.approx([c.d[0] + c.g[0, 0] for c in links], abs=2e-3)
    assert heard[1000] == pytest.approx(links[0].d[0], abs=1e-3)


def test_a_walk_shifts_the_line_of_sight_by_speed_over_wavelength_and_comes_back():
    room = RayRoom(seed=0, rice_factor=1e12)
    links = RayLinks(room, [Walk((6, 0, 1.5))], WALKER, flat=True)
    away, back = (links.paths(0, start + np.array([0, 1e-3])).gains[:, 0] for start in (0.5, 2.0))
    hertz = [np.angle(gains[1] / gains[0]) / (2 * np.pi * 1e-3) for gains in (away, back)]
    assert hertz == pytest.approx(np.array([-2, 2]) / room.wavelength_m, rel=1e-3)
    assert WALKER.at(np.array([3.0]))[0] == pytest.approx(WALKER.start)
