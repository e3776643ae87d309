from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile

from testbed import measure_capture, open_run
from testbed.captures.choice import read_choices
from tests.commands import command, json_lines
from tests.signals import DEFAULT_FRAME, db

EXTENSION = Path(__file__).parents[2] / "docs" / "relay_testbed.sigmf-ext.md"
SMALL = "--set=network={relays: 2, destinations: 2}"


def test_a_capture_is_valid_sigmf_and_demodulates_to_the_recorded_snr(tmp_path):
    flags = "--capture=dest-2,relay-1:2", "--set=beamforming.schemes=[rank2, direct]", SMALL
    flags += ("--set=controller.lead_cycles=4",)
    lines, _ = json_lines(
        "run", "--rounds=3", "--out", tmp_path, "--set=radio.clock=internal", *flags
    )
    captures = tmp_path / "captures"
    assert sorted(path.stem for path in captures.glob("*-meta")) == [
        "round-2_direct_dest-2",
        "round-2_direct_relay-1",
        "round-2_rank2_dest-2",
        "round-2_rank2_relay-1",
    ]
    for line in lines[2:4]:
        place = captures / f"round-2_{line['scheme']}_dest-2"
        recording = sigmffile.fromfile(str(place))
        recording.validate()
        samples, notes = recording.read_samples(), recording.get_annotations()
        assert [note["core:label"] for note in notes] == ["slots 1 and 2", "slots 3 and 4"]
        assert np.array_equal(samples, np.fromfile(f"{place}.sigmf-data", "<c8"))
        assert samples.size == 2 * DEFAULT_FRAME.window
        first, second = recording.get_captures()
        skipped = second["core:global_index"] - first["core:global_index"]
        assert skipped == DEFAULT_FRAME.second_window(0) - DEFAULT_FRAME.first_window(0)
        fields = recording.get_global_info() | first
        keys = [key.partition(":")[2] for key in fields if key.startswith("relay_testbed:")]
        for key in (*keys, *fields["relay_testbed:frame"]):
            assert f"`{key}`" in EXTENSION.read_text(encoding="utf-8")
        recorded = line["destinations"]["dest-2"]
        assert db(measure_capture(place).snr) == pytest.approx(
            recorded["measured_snr_db"], abs=1e-4
        )
        assert recorded["measured_snr_db"] == pytest.approx(recorded["predicted_snr_db"], abs=1.5)
    with pytest.raises(ValueError, match="lacks slots 3 and 4"):
        measure_capture(captures / "round-2_rank2_relay-1.sigmf-meta")


@pytest.mark.slow
@pytest.mark.parametrize("sends_a_file", [False, True])
def test_a_coded_frame_demodulates_to_the_recorded_snr(tmp_path, sends_a_file):
    """At the lower power packets are lost, so what was sent is not known from their checks."""
    keys = "code_rate=1/2", "modulation=16qam", "sweep.power.total=[16 dBm, 40 dBm]"
    flags = ["--rounds=1", "--seed=3", "--capture=dest-1", SMALL, *(f"--set={k}" for k in keys)]
    if sends_a_file:
        (file := tmp_path / "data").write_bytes(np.random.default_rng(0).bytes(2000))
        flags += ["--send", file]
    command("run", *flags, "--out", tmp_path / "run")
    frames = list(open_run(tmp_path / "run").frames())
    assert [frame.code_rate for frame in frames] == [0.5, 0.5]
    assert [frame.packet_errors[0] > 0 for frame in frames] == [True, False]
    for frame in frames:
        found = measure_capture(tmp_path / "run" / "captures" / f"round-{frame.round}_rank2_dest-1")
        assert db(found.snr) == pytest.approx(db(frame.measured_snr[0]), abs=1e-4)
        assert (found.bits, found.bit_errors) == (frame.bits[0], frame.bit_errors[0])


@pytest.mark.slow
def test_only_failed_frames_are_kept_when_those_are_asked_for(tmp_path):
    """The amplifiers are linear at the lower power, and far from it at the higher."""
    settings = "sweep.power.total=[20 dBm, 50 dBm]", "simulation.saturation=-22 dBFS"
    flags = "--capture=failed", SMALL, *(f"--set={each}" for each in settings)
    json_lines("run", "--rounds=1", "--out", tmp_path, *flags)
    names = {path.name.split("_")[0] for path in (tmp_path / "captures").iterdir()}
    assert names == {"round-2"}


def test_a_choice_is_read_as_people_type_it():
    (choice,) = read_choices(["a, b : 3 - 5, 9,FAILED"], ["a", "b", "c"])
    assert (choice.nodes, choice.rounds, choice.failed) == (
        {"a", "b"},
        (range(3, 6), range(9, 10)),
        True,
    )
    assert read_choices(["2"], ["a", "b"])[0].nodes == {"a", "b"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [("dest1", "Did you mean dest-1"), ("all:0", "not a round"), ("all:5-3", "not a")],
)
def test_a_bad_choice_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_choices([text], ["dest-1"])


def test_a_frame_too_long_for_a_message_is_refused_before_anything_starts(tmp_path):
    done = command("run", "--capture=all", "--set=frame.groups=1400", "--out", tmp_path / "run")
    assert (done.returncode, "Lower frame.groups" in done.stderr) == (2, True)
