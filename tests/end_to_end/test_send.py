import hashlib
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.coded_link import send_file
from nodes.phy.frame import FrameFormat
from testbed import open_run
from tests.commands import command, json_lines
from tests.stored import about, rows

# One relay and two destinations, at 17 and 9.5 dB, where uncoded QPSK loses most packets.
UNCODED = "code_rate=none"
LINKS = "from,to,re,im\nsource,relay-1,30,0\nrelay-1,dest-1,2.8,0\nrelay-1,dest-2,0,1.16\n"


@pytest.fixture
def send(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)

    def arguments(size, *settings):
        (tmp_path / "photo.bin").write_bytes(np.random.default_rng(0).bytes(size))
        settings = (
            "network={relays: 1, destinations: 2}",
            f"simulation={{noise: 0 dBm, channel: {{path: {tmp_path}/links.csv}}}}",
            *settings,
        )
        flags = "--send", tmp_path / "photo.bin", "--out", tmp_path / "run"
        return "run", *flags, *(f"--set={each}" for each in settings)

    return arguments


def assert_arrived(folder, destination):
    original = (folder / "photo.bin").read_bytes()
    assert (folder / "run" / "received" / destination / "photo.bin").read_bytes() == original
    query = f"SELECT sha256, bytes_received FROM deliveries WHERE destination = '{destination}'"
    assert rows(folder / "run", query) == [(hashlib.sha256(original).hexdigest(), len(original))]


def test_lost_packets_are_repeated_until_each_destination_has_the_file(tmp_path, send):
    lines, _ = json_lines(*send(3001, UNCODED, "modulation=qpsk", "transfer.most_sendings=99"))
    for name in ("dest-1", "dest-2"):
        assert_arrived(tmp_path, name)
        found = [line["destinations"][name] for line in lines]
        errors = [each["measured_snr_db"] - each["predicted_snr_db"] for each in found]
        assert np.mean(errors) == pytest.approx(0, abs=0.15)
    near, far = rows(tmp_path / "run", "SELECT 1.0 * packets_passed / packets_sent FROM deliveries")
    assert near == (1.0,)
    assert 0.1 < far[0] < 0.5  # theory: 1,024 bits at an error rate of 1.4e-3 pass once in four


@pytest.mark.slow
def test_a_destination_that_never_gets_it_is_named_and_the_others_keep_their_copy(tmp_path, send):
    done = command(*send(700, UNCODED, "modulation=8psk", "transfer.most_sendings=4"))
    assert done.returncode == 1
    assert "dest-2: photo.bin did not arrive whole" in done.stderr
    assert about(tmp_path / "run")["ending"].startswith("failed: dest-2")
    assert_arrived(tmp_path, "dest-1")
    assert not (tmp_path / "run" / "received" / "dest-2").exists()


@pytest.mark.slow
def test_automatic_modulation_follows_the_worst_destination(tmp_path, send):
    sweep = "sweep.power.total=[20 dBm, 24 dBm, 31 dBm]"
    json_lines(*send(1500, UNCODED, sweep))
    chosen = rows(tmp_path / "run", "SELECT modulation FROM frames WHERE round <= 3")
    assert chosen == [("bpsk",), ("qpsk",), ("16qam",)]
    assert_arrived(tmp_path, "dest-2")


@pytest.mark.parametrize(("size", "cause"), [(0, "is empty"), ((8 << 20) + 1, "larger than")])
def test_a_file_that_cannot_be_sent_is_refused_before_anything_starts(tmp_path, send, size, cause):
    done = command(*send(size))
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_resumed_run_goes_on_with_the_file_and_ends_with_its_status(tmp_path, send):
    assert command(*send(6000), "--rounds=2").returncode == 1
    original = (tmp_path / "photo.bin").read_bytes()
    (tmp_path / "photo.bin").write_bytes(b"another")
    resume = "run", "--resume", tmp_path / "run"
    assert "did not send" in command(*resume, "--send", tmp_path / "photo.bin").stderr
    done = command(*resume, "--rounds=1")
    assert (done.returncode, "photo.bin did not arrive whole" in done.stderr) == (1, True)
    near = rows(tmp_path / "run", "SELECT packets_sent FROM deliveries")[0]
    assert near == (3,)
    json_lines(*resume)
    (tmp_path / "photo.bin").write_bytes(original)
    for name in ("dest-1", "dest-2"):
        assert_arrived(tmp_path, name)
    assert json_lines(*resume)[0] == []


@pytest.mark.slow
def test_10_kb_arrive_whole_at_four_destinations_on_free_running_clocks(tmp_path):
    (tmp_path / "photo.bin").write_bytes(np.random.default_rng(1).bytes(10_000))
    settings = ["radio.clock=internal", "modulation=auto", "power.total=28 dBm"]
    flags = "--send", tmp_path / "photo.bin", "--out", tmp_path / "run", "--seed=3"
    json_lines("run", *flags, *(f"--set={each}" for each in settings))
    for number in range(1, 5):
        assert_arrived(tmp_path, f"dest-{number}")


@pytest.mark.slow
def test_20_kb_reach_four_destinations_intact_at_3_db(tmp_path):
    seconds = send_file(tmp_path, 20_000)
    about = open_run(tmp_path / "run").about
    frame = FrameFormat.from_stored(about["frame"])
    symbols = max(seconds) * about["sample_rate"] / frame.cycle * frame.data_symbols
    assert 8 * 20_000 / symbols > 0.7  # with soundings and repeats, of Shannon's 1.58


@pytest.mark.slow
def test_standard_input_is_sent_with_a_modulation_that_adapts(tmp_path, send):
    arguments = ["-" if each == tmp_path / "photo.bin" else each for each in send(2000)]
    data = (tmp_path / "photo.bin").read_bytes()
    subprocess.run(
        [sys.executable, "-m", "testbed", *arguments], input=data, check=True, timeout=120
    )
    assert (tmp_path / "run" / "received" / "dest-2" / "stdin").read_bytes() == data
    assert "\nmodulation: auto\n" in (tmp_path / "run" / "resolved.yaml").read_text()
    assert rows(tmp_path / "run", "SELECT modulation FROM frames WHERE round = 1") == [("16qam",)]
