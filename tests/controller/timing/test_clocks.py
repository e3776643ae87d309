"""The clock procedures, on radios that are a few lines of arithmetic."""

import pytest

from controller.timing.clocks import ClockSetter
from nodes import messages as m

SECOND = 1_000_000


class Radios:
    """Each radio's tick is the true one plus its offset. Its PPS edges are `late` by some ticks."""

    def __init__(self, **offsets):
        self.tick, self.offsets, self.told = 123_456, offsets, []
        self.late, self.no_pps, self.misses, self.wild = {}, set(), {}, {}

    def __call__(self, commands):
        return {name: self._obey(name, command) for name, command in commands.items()}

    def _obey(self, name, command):
        self.told.append((name, type(command)))
        edge = self.tick // SECOND * SECOND
        match command:
            case m.AwaitPps() if name in self.no_pps:
                return m.Failure("unlocked", "no PPS edge", "Check the cable.")
            case m.AwaitPps():
                self.tick = edge = edge + SECOND
            case m.ArmClock(tick):
                missed = self.misses.get(name, 0) > 0
                self.misses[name] = self.misses.get(name, 0) - 1
                self.offsets[name] = tick - edge - SECOND * (1 + missed)
            case m.ShiftClock(ticks):
                self.offsets[name] += ticks
        offset = self.offsets[name]
        now = self.tick + offset + self.wild.pop(name, 0)
        return m.Clock(now, edge + offset + self.late.get(name, 0))


def setter(radios, real_time=False):
    return ClockSetter(radios, SECOND, 5 * SECOND, real_time)


def test_all_get_one_time_that_is_after_every_grant_so_far():
    clocks = setter(radios := Radios(a=17, b=-(10**9), c=4 * 10**12))
    clocks.set_on_pps(["a", "b", "c"], [])
    assert not clocks.failures
    assert {radios.tick + offset for offset in radios.offsets.values()} == {clocks.now}
    assert clocks.now > 5 * SECOND


@pytest.mark.parametrize("procedure", [ClockSetter.set_on_pps, ClockSetter.set_by_reading])
def test_a_newcomer_gets_the_others_time_and_they_are_only_read(procedure):
    procedure(setter(radios := Radios(a=9 * SECOND, b=9 * SECOND, c=77)), ["c"], ["a", "b"])
    assert set(radios.offsets.values()) == {9 * SECOND}
    assert {command for name, command in radios.told if name != "c"} == {m.ReadClock}


def test_a_radio_that_was_armed_an_edge_late_is_set_again():
    radios = Radios(a=1, b=2)
    radios.misses["b"] = 1
    (clocks := setter(radios)).set_on_pps(["a", "b"], [])
    assert not clocks.failures
    assert radios.offsets["a"] == radios.offsets["b"]


def test_a_radio_with_no_pps_or_another_fails_alone_with_its_cause():
    radios = Radios(a=1, b=2, c=3)
    radios.no_pps, radios.late = {"a"}, {"c": 250}
    (clocks := setter(radios)).set_on_pps(["a", "b", "c"], [])
    assert clocks.failures.keys() == {"a", "c"}
    assert clocks.failures["a"] == m.Failure("clock", "no PPS edge", "Check the cable.")
    assert clocks.failures["c"].values == {"error_s": 250 / SECOND}


@pytest.mark.parametrize("name", ["a", "b"])
def test_one_wild_reading_does_not_set_a_clock(name):
    radios = Radios(a=9 * SECOND, b=77)
    radios.wild[name] = 10**12
    setter(radios, real_time=True).set_by_reading(["b"], ["a"])
    assert radios.offsets["b"] == pytest.approx(
        9 * SECOND, abs=5 * SECOND
    )  # the host's time passes


SHARED, FREE = {"source", "relay"}, {"free"}


def test_radios_that_share_a_pps_are_set_on_it_beside_one_that_runs_free():
    radios = Radios(source=1, relay=2, free=3)
    setter(radios).set_all(["source", "relay", "free"], [], SHARED, FREE)
    assert len(set(radios.offsets.values())) == 1
    assert {name for name, command in radios.told if command is m.ArmClock} == SHARED
    assert {name for name, command in radios.told if command is m.ShiftClock} == FREE


def test_when_the_only_radio_on_the_pps_returns_the_others_take_its_new_time():
    radios = Radios(source=1, free=4 * SECOND + 5)
    setter(radios).set_all(["source"], ["free"], {"source"}, FREE)
    assert radios.offsets["source"] == radios.offsets["free"]


def test_under_a_free_running_source_a_returning_radio_takes_the_sources_time():
    radios = Radios(source=4 * SECOND + 777, relay=2)
    setter(radios).set_all(["relay"], ["source"], {"relay"}, {"source", "relay"})
    assert set(radios.offsets.values()) == {4 * SECOND + 777}
