import re

import numpy as np
import pytest

from testbed.air.multipath import Multipath
from testbed.config.load import load_config
from testbed.errors import InputError


def config_with(channel, *more):
    small = "network={relays: 2, destinations: [desk, door]}"
    return load_config(None, [small, f"simulation.channel={channel}", *more])


def moved(air):
    """Return which of f, g and d, in that order, have changed after a tenth of a second."""
    before, after = (Multipath(air).channels(tick, np.zeros(1))[0] for tick in (0, 1e5))
    assert before.g == pytest.approx(air.channels.g, rel=1e-4, abs=0)
    changed = [(getattr(before, name) != getattr(after, name)).ravel() for name in "fgd"]
    return " ".join("".join(str(int(each)) for each in links) for links in changed)


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ("{doppler: {destinations: 3 Hz}}", "00 1111 11"),
        ("{doppler: {all: 3 Hz}}", "11 1111 11"),
        ("{doppler: {relay-2: 3 Hz}}", "01 0101 00"),
        ("{doppler: {all: 3 Hz, source to relays: 0, relay-1 to door: 0}}", "00 1101 11"),
        ("{doppler: {destinations: 3 Hz, desk: 0}}", "00 0011 01"),
        ("{model: room, walk: {door: 1 m/s}}", "00 0011 01"),
        ("{model: room, walk: {source: 1 m/s}, route: {source: [[1, 1, 1]]}}", "11 0000 11"),
    ],
)
def test_only_the_named_links_move_and_the_resolved_config_says_the_same(
    tmp_path, channel, expected
):
    config = config_with(channel)
    assert moved(config.air) == expected
    (tmp_path / "again.yaml").write_text(config.resolved)
    assert load_config(tmp_path / "again.yaml").resolved == config.resolved


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (
            "{doppler: {destination: 3 Hz}}",
            "or link 'destination'. Did you mean destinations",
        ),
        ("{doppler: {desk to source: 3 Hz}}", "no node or link 'desk to source'"),
        ("{walk: {desk: 1 m/s}}", "only the model `room`"),
        ("{model: room, walk: 1 m/s}", "give a map by node"),
        ("{model: room, walk: {dsek: 1 m/s}}", "Did you mean desk"),
        ("{model: room, route: {desk: [[1, 1, 1]]}}", "desk needs a speed"),
        ("{model: room, walk: {desk: 1 m/s}, route: {desk: [1, 1, 1]}}", "a list of places"),
        ("{model: room, walk: {desk: 1 m/s}, route: {desk: [[9, 1, 1]]}}", "outside the room"),
    ],
)
def test_motion_that_cannot_be_is_refused(channel, cause):
    with pytest.raises(InputError, match=cause):
        config_with(channel)


def test_the_rooms_echoes_are_left_out_only_where_they_change_a_link_by_a_hundredth():
    narrow, wide = (config_with("room", f"radio.sample_rate={r} MHz").air for r in (1, 4))
    assert Multipath(narrow).longest_delay_s == 0
    middle, edge, far = Multipath(wide).channels(0, np.array([0, 125e3, 2e6]))
    assert abs(middle.g) == pytest.approx(abs(narrow.channels.g), rel=0.2, abs=0)
    scale = np.linalg.norm(middle.g)
    assert np.linalg.norm(abs(edge.g) - abs(middle.g)) < 0.01 * scale
    assert np.linalg.norm(far.g - middle.g) > 0.1 * scale


def test_a_files_times_and_delays_reach_the_air_by_node(tmp_path):
    rng, delays = np.random.default_rng(0), np.array([0, 1e-6, 3e-6, 4e-6])
    f, g, d = (rng.normal(size=(3, *shape, 4)) * 1j for shape in [(2,), (2, 2), (2,)])
    np.savez(tmp_path / "c.npz", f=f, g=g, d=d, t=[0, 0.5, 2], delays=delays)
    links = Multipath(config_with(f"{{path: {tmp_path}/c.npz}}").air).channels(5e5, np.array([7e4]))
    for name, gains in zip("fgd", (f, g, d), strict=True):
        expected = gains[1] @ np.exp(-2j * np.pi * 7e4 * delays)
        assert getattr(links[0], name) == pytest.approx(expected)


@pytest.mark.parametrize(("doppler", "earlier"), [("3 Hz", 16), ("{all: 3 Hz}", 128)])
def test_a_run_of_the_release_keeps_the_sinusoids_that_it_had(tmp_path, doppler, earlier):
    new, resolved = config_with(f"{{doppler: {doppler}}}"), tmp_path / "resolved.yaml"
    resolved.write_text(new.resolved)
    assert new.air.sinusoids == load_config(resolved).air.sinusoids == 128
    resolved.write_text(re.sub(r" *sinusoids: .*\n", "", new.resolved))
    assert load_config(resolved).air.sinusoids == earlier
