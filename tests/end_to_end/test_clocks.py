"""Radios that share no clock, with each protection in place and then taken away."""

import json

import numpy as np
import pytest

from benchmarks.trials import lab_channels, run_trial
from testbed import Channels
from tests.commands import command

LIMITS_DB = {"gpsdo": (0.5, 0.25, 0.8), "internal": (1.0, 0.55, 1.8)}
ROUNDS = 12

# Each is run before the command, in the process from which all nodes are forked.
WITHOUT = {
    "the search for the source": """
import testbed.config.clocks as clocks
clocks.Tolerance = lambda *_, nothing=clocks.Tolerance(): nothing""",
    "the alignment of the clocks": """
import controller.timing.clocks as alignment
drifts = iter(range(0, 10**6, 9000))
alignment.ShiftClock = lambda ticks, shift=alignment.ShiftClock: shift(ticks + next(drifts))""",
    "the phase lock": """
import dataclasses, nodes.phy.sync.source_tracker as lock
locked = lock.SourceTracker._lock
lock.SourceTracker._lock = lambda *a: (it := locked(*a)) and dataclasses.replace(it, phasor=1)""",
    "the frequency from many bursts": """
import nodes.phy.sync.phase as phase
update = phase.PhaseTracker.update
def from_one_burst(self, times, phases, *rest):
    self.restart(times[0] - 1e-3, phases[0], self.frequency)
    update(self, times, phases, *rest)
phase.PhaseTracker.update = from_one_burst""",
    "sending on the source's carrier": """
import nodes.phy.waveforms.single_carrier as carrier
modulate = carrier.SingleCarrierModem.modulate
carrier.SingleCarrierModem.modulate = lambda m, s, at, delay=0, cfo=0: modulate(m, s, at, delay)""",
    "timing by the source's burst": """
import nodes.transceiver as transceiver
send = transceiver.Transceiver.send
transceiver.Transceiver.send = lambda self, s, tick, limit, delay=0: send(self, s, tick, limit)""",
    "the advance by the relays' delays": """
import controller.csi.calibration as startup
startup.lateness = lambda *a, measured=startup.lateness: 0 * measured(*a)""",
    "following the slide of the samples": """
import nodes.phy.sync.acquisition as sync
sync.Sync.lag_at = lambda self, tick: self.lag""",
    "the destination's frequency": """
import nodes.roles.destination as destination
def symbols(self, window):
    modem, sync = self._transceiver.modem, self._transceiver.sync
    return modem.demodulate(window.samples, window.tick, sync.arrival(window))
destination.Destination._symbols = symbols""",
}
SHOWS_AT_DB = {"the frequency from many bursts": -5, "following the slide of the samples": 20}


def worst_loss_db(trial):
    """A round with no measurement counts as a loss of everything."""
    return np.median(np.nan_to_num(-trial.after(2).worst_less_perfect, nan=np.inf))


@pytest.mark.parametrize(
    ("clock", "direct"),
    [
        ("internal", False),
        *(pytest.param(each, True, marks=pytest.mark.slow) for each in LIMITS_DB),
    ],
)
def test_the_beam_holds_without_a_shared_clock(tmp_path, clock, direct):
    trial = run_trial(tmp_path, lab_channels(1, 12, direct), 1, ROUNDS, f"radio.clock={clock}")
    below_perfect, median, tail = LIMITS_DB[clock]
    assert worst_loss_db(trial) < below_perfect
    assert np.all(np.percentile(np.abs(trial.errors), [50, 95]) < [median, tail])


def free_running_loss_db(folder, snr_db, prelude=""):
    channels = lab_channels(1, snr_db, direct=False)
    try:
        trial = run_trial(folder, channels, 1, ROUNDS, "radio.clock=internal", prelude=prelude)
    except RuntimeError as error:
        if "nothing was measured" in str(error):
            return np.inf
        raise
    return worst_loss_db(trial)


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", SHOWS_AT_DB.values())
def test_the_beam_holds_with_every_protection(tmp_path, snr_db):
    assert free_running_loss_db(tmp_path, snr_db) < LIMITS_DB["internal"][0]


@pytest.mark.slow
@pytest.mark.parametrize("protection", WITHOUT)
@pytest.mark.exhaustive
def test_the_beam_is_lost_without(tmp_path, protection):
    loss_db = free_running_loss_db(tmp_path, SHOWS_AT_DB.get(protection, 12), WITHOUT[protection])
    assert loss_db > LIMITS_DB["internal"][0]


@pytest.mark.slow
def test_one_free_running_relay_joins_radios_that_share_a_clock(tmp_path):
    relays = "network.relays={a: , b: {clock: internal}}"
    channels = Channels([2, 2j], [[1, -1]], [0.3])
    trial = run_trial(tmp_path, channels, 0, 8, relays)
    assert worst_loss_db(trial) < 0.5


@pytest.mark.slow
def test_averaging_and_longer_soundings_win_back_what_weak_links_lose(tmp_path):
    channels, errors = lab_channels(0, -8, direct=False), []
    for name, settings in {
        "adaptive": [],
        "fixed": ["csi={pilots: 768, averaging: false}"],
    }.items():
        (tmp_path / name).mkdir()
        trial = run_trial(tmp_path / name, channels, 0, 14, *settings).after(4)
        errors.append(np.std(trial.predicted.min(axis=1) - trial.perfect))
    assert errors[0] < errors[1] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "free",
    [
        "network.relays={relay-1: {}, relay-2: {clock: internal}}",
        "network.source.clock=internal",
    ],
)
def test_the_doctor_passes_a_healthy_lab_with_mixed_clocks(tmp_path, free):
    small = "--set=network={relays: 2, destinations: 1}", f"--set={free}"
    np.savez(tmp_path / "links.npz", f=[2, 3j], g=[[1, -1]], d=[0.5])
    (tmp_path / "lab.yaml").write_text("simulation: {noise: 0 dBm, channel: {path: links.npz}}")
    done = command("doctor", tmp_path / "lab.yaml", *small, "--json", "--out", tmp_path / "out")
    findings = json.loads(done.stdout)["findings"]
    assert [each for each in findings if each["status"] == "failed"] == []
    assert sum(each["check"] == "pps" for each in findings) == 3
    assert [each["status"] for each in findings if each["check"] == "trial"] == ["ok"]
