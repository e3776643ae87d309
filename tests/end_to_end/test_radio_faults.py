"""Each fault of a radio is corrected, or named at its node. The links are flat and stand still."""

from pathlib import Path

import pytest

from testbed.config.load import load_config
from testbed.diagnosis import accounts_of, diagnose
from testbed.doctor.network import examine
from tests.planted_causes import run_here
from tests.planted_radios import OFDM, backend, install_backends, worst_db

pytestmark = pytest.mark.slow

LAB = [
    "seed=1",
    "rounds=4",
    "frame.cycle=50 ms",
    "network={relays: 2, destinations: 2}",
    f"simulation.channel.path={Path(__file__).parents[1] / 'inputs/links.csv'}",
]
CLEAN_DB, CLEAN_OFDM_DB = 22.9, 16.4


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", install_backends(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    return lambda *settings: run_here(tmp_path / "run", [*LAB, *settings])


def troubles(folder, *settings):
    checkup = examine(load_config(None, [*LAB, *settings]), folder, launch=True, listen_only=False)
    return {(f.subject, f.check): f.text for f in checkup.findings if f.status != "ok"}


def test_lo_leakage_on_free_running_clocks_costs_little_and_is_no_echo(run):
    tally = run(*OFDM, "rounds=8", "radio.clock=internal", "simulation.tx_leakage=-25 dBFS")
    assert worst_db(tally).snr_db == pytest.approx(CLEAN_OFDM_DB, abs=0.4)
    assert {each.cause for each in diagnose(tally)} <= {"drift"}


def test_a_receivers_image_is_corrected_and_a_transmitters_is_charged_to_it(run):
    tally = run(*OFDM, "simulation.iq_image={source: -22 dB, dest-1: -15 dB, dest-2: -15 dB}")
    (found,), (account,) = diagnose(tally), accounts_of(tally)
    assert (found.cause, "from source, at up to -22 dB" in found.evidence) == ("IQ image", True)
    # 1 + SNR · image, which is 1.1 dB
    assert account.at_worst.image_db == pytest.approx(1.1, abs=0.25)
    assert account.at_worst.whole_db == pytest.approx(1.1, abs=0.25)


def test_what_the_default_radios_lose_at_26_db_is_their_images(run):
    (account,) = accounts_of(run(*OFDM, "power.total=30 dBm"))
    assert account.at_worst.whole_db < 0.5
    assert account.at_worst.image_db > account.at_worst.whole_db / 2


@pytest.mark.parametrize(
    "settings",
    [
        ["power.total=30 dBm", "simulation.saturation={source: -10 dBFS}"],
        ["simulation.saturation={source: -13 dBFS}", "beamforming.direct_links=false"],
    ],
    ids=["direct links", "none"],
)
def test_a_compressed_source_is_named_under_ofdm(run, settings):
    tally = run(*OFDM, "simulation.iq_image=-80 dB", *settings)
    (found,), (account,) = diagnose(tally), accounts_of(tally)
    assert (found.cause, "the amplifier of source" in found.evidence) == ("distortion", True)
    assert account.at_worst.by_cause_db[3] > 0.7 * account.at_worst.whole_db > 1


def test_after_a_slip_the_delay_is_set_again_and_the_snr_returns(run):
    tally = run("rounds=20", backend("relay-1", "slip-1"))
    slips = [(event.node, event.text) for event in tally.run.events() if event.kind == "slip"]
    assert slips == [("relay-1", "its delay stepped by -1.0 samples, and was set again")]
    assert worst_db(tally).snr_db == pytest.approx(CLEAN_DB, abs=0.2)
    assert [each.cause for each in diagnose(tally)] == ["a slip of samples"]


def test_a_dc_offset_of_minus_6_dbfs_costs_nothing(run):
    tally = run("simulation.rx_leakage=-6 dBFS")
    assert worst_db(tally).snr_db == pytest.approx(CLEAN_DB, abs=0.2)
    assert diagnose(tally) == []


@pytest.mark.parametrize(
    ("cause", "settings"),
    [
        ("DC offset", ["simulation.rx_leakage={dest-2: 0 dBFS}"]),
        ("interference", ["simulation.tone={dest-2: -132 dBm}", "simulation.tone_offset=210 kHz"]),
    ],
)
def test_a_fault_that_lowers_the_prediction_too_is_named(run, cause, settings):
    (found,) = diagnose(run("rounds=10", *settings))
    assert (found.cause, "at dest-2" in found.evidence) == (cause, True)


def test_swapped_i_and_q_are_named_by_a_run_and_by_the_doctor(run, tmp_path):
    (found,) = diagnose(run(backend("relay-1", "swapped")))
    assert (found.cause, "at relay-1 in" in found.evidence) == ("swapped I and Q", True)
    assert troubles(tmp_path, backend("relay-1", "swapped")).keys() == {("relay-1", found.cause)}


def test_the_doctor_lays_an_image_an_amplifier_and_an_offset_on_their_own_nodes(tmp_path):
    planted = [
        "iq_image={relay-1: -22 dB}",
        "saturation={source: -13 dBFS}",
        "rx_leakage={dest-2: -2 dBFS}",
    ]
    found = troubles(tmp_path, *OFDM, *(f"simulation.{each}" for each in planted))
    named = {key for key in found if key[1] != "trial"}
    assert named == {("relay-1", "IQ image"), ("source", "linearity"), ("dest-2", "DC offset")}
    assert "22 dB below" in found["relay-1", "IQ image"]
