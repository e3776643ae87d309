"""`testbed survey`, on links that a file or a room plants."""

import json
import os
import pty
import select
import subprocess
from pathlib import Path

import numpy as np
import pytest

from benchmarks.survey import CONFIG, run_survey
from testbed import Channels, PowerLimits, open_run, solve
from testbed.analysis.survey import pool_results
from testbed.records.survey import read_survey
from tests.commands import DEADLINE, TESTBED, command, json_lines, until
from tests.signals import db

INPUTS = Path(__file__).parents[1] / "inputs"
F = [3, 2j]
G = {"anchor": [1, 2j], "door": [1, 1], "desk": [1j, -1], "sofa": [1, -1], "lamp": [1, -1j]}
G |= {"attic": [0, 0]}
QUICK = "network.relays=2", "survey.soundings=2", "frame.groups=32"


@pytest.fixture
def config(tmp_path):
    links = [("source", f"relay-{r + 1}", complex(f)) for r, f in enumerate(F)]
    links += [(f"relay-{r + 1}", n, complex(g)) for n, row in G.items() for r, g in enumerate(row)]
    rows = [f"{sender},{receiver},{gain.real},{gain.imag}" for sender, receiver, gain in links]
    (tmp_path / "links.csv").write_text("\n".join(["from,to,re,im", *rows]))
    (tmp_path / "survey.yaml").write_text(
        "rounds: 2\nnetwork: {relays: 2, destinations: [probe, anchor]}\n"
        "beamforming: {schemes: [rank2, rank1], direct_links: false}\n"
        "survey: {reference: anchor, positions: [door, desk, sofa, lamp, attic], pools: [2, 4, 5], "
        "soundings: 2}\nsimulation: {noise: 0 dBm, channel: {path: links.csv}}\n"
    )
    return tmp_path / "survey.yaml"


def true_db(scheme, pool):
    channels = Channels(F, list(G.values())[1 : 1 + pool], np.zeros(pool))
    return db(solve(channels, PowerLimits.paper(100), scheme=scheme).min_snr)


def test_each_scheme_gives_each_pool_what_its_true_links_allow(config, tmp_path):
    lines, text = json_lines("survey", config, "--out", tmp_path / "run")
    keys = ["position", "scheme", "pool", "predicted_snr_db", "measured_snr_db"]
    assert [list(line) for line in lines] == [keys] * (5 * 2 * 3)
    assert text.index("To expect") < text.index("Pass 2") < text.rindex("Positions out of range")
    assert "Pass 2, sofa (3 of 5): " in text

    results = {(r.scheme, r.pool): r for r in pool_results(read_survey(open_run(tmp_path / "run")))}
    assert open_run(tmp_path / "run").select("SELECT max(frames) FROM readings")[0][0] == 2
    assert true_db("rank2", 4) > true_db("rank1", 4) + 2.5
    for scheme, pool in [("rank2", 2), ("rank2", 4), ("rank1", 4)]:
        assert results[scheme, pool].measured_db.value == pytest.approx(
            true_db(scheme, pool), abs=0.35
        )
    (sofa,) = (x for x in lines if (x["position"], x["scheme"], x["pool"]) == ("sofa", "rank2", 2))
    assert sofa["measured_snr_db"] == pytest.approx(sofa["predicted_snr_db"], abs=1)
    assert results["rank2", 2].outside_db == -np.inf  # the attic
    assert (results["rank2", 5].unreached, results["rank2", 5].measured_rate.value) == (1, 0)


@pytest.mark.slow
def test_phases_hold_over_a_walk_and_a_restart_with_a_reference_and_without_one_it_stops(tmp_path):
    settings = *QUICK, "simulation.tx_rx_walk=15 deg"
    held = run_survey(tmp_path / "a", 2, 4, *settings, restart=True)
    assert open_run(tmp_path / "a").select("SELECT * FROM radios WHERE epoch = 2")
    assert max(map(held.shortfall_db, held.results)) < 0.5
    with pytest.raises(RuntimeError, match="relay-2: its radio has opened with new phases"):
        run_survey(tmp_path / "b", 2, 2, *settings, "survey.reference=none", restart=True)
    assert not read_survey(open_run(tmp_path / "b")).readings


@pytest.mark.slow
def test_without_a_reference_a_survey_must_say_so_and_is_not_resumed(tmp_path, start):
    config, out = INPUTS / "survey-resumed-without-reference.yaml", tmp_path / "run"
    done = command("survey", config, "--out", out)
    assert (done.returncode, "a survey needs one" in done.stderr, out.exists()) == (2, True, False)
    flags = "--set=survey.reference=none", "--set=survey.move=manual", "--set=frame.groups=32"
    survey = start(*TESTBED, "survey", config, *flags, "--out", out, stdin=subprocess.PIPE)
    with survey.process.stdin as typed:
        typed.write("wait\n\nexit\n")
    assert survey.finish()[0] == 1
    assert "nothing was measured at any position" in survey.stderr
    assert list(read_survey(open_run(out)).visits) == [("pos-1", 1)]
    done = command("survey", "--resume", out)
    assert (done.returncode, "would open with new phases" in done.stderr) == (2, True)


@pytest.mark.slow
def test_where_people_move_a_visit_takes_frames_for_up_to_ten_seconds(tmp_path):
    """The mean of 300 frames at each position is 13.35 dB, and one frame gives 5.4 dB."""
    config = INPUTS / "survey-with-people.yaml"
    json_lines("survey", config, "--set=frame.cycle=50 ms", "--out", tmp_path / "run")
    survey = read_survey(open_run(tmp_path / "run"))
    assert all(30 <= each.frames <= 200 for each in survey.readings)
    (result,) = pool_results(survey)
    assert result.measured_db.low < 13.35 < result.measured_db.high
    assert 0.5 < result.measured_db.high - result.measured_db.low < 3


@pytest.mark.slow
def test_a_placing_error_of_a_tenth_of_a_wavelength_is_named_with_its_size(tmp_path):
    settings = (
        "survey.soundings=2",
        "survey.attempts=1",
        "simulation.channel.placement_error=12.2 mm",
    )
    run = run_survey(tmp_path / "run", 0, 8, *settings)
    for scheme, result in run.results.items():
        assert run.shortfall_db(scheme) > 1
        assert result.placement_db == pytest.approx(run.shortfall_db(scheme), abs=0.5)


@pytest.mark.slow
def test_a_killed_survey_goes_on_and_a_position_that_fails_is_tried_again_and_marked(
    config, tmp_path, start
):
    mover = tmp_path / "mover"
    mover.write_text(  # its eighth move lasts until the kill, so that the seed fixes all noise
        f'#!/bin/sh\necho "$1" >> {tmp_path}/moves\n'
        f"[ $(wc -l < {tmp_path}/moves) != 8 ] || sleep 200\n"
        '[ "$1" != attic ]\n'
    )
    mover.chmod(0o755)
    flags = "--set=survey.move=[./mover, '{name}']", "--set=survey.pools=[5]", "--json"
    survey = start(*TESTBED, "survey", config, *flags, "--out", tmp_path / "run")
    printed = [json.loads(survey.line()) for _ in range(2)]
    until(lambda: len((tmp_path / "moves").read_text().split()) == 8)
    survey.kill()
    printed += map(json.loads, survey.finish()[1])
    assert command("run", "--resume", tmp_path / "run").returncode == 2

    lines, text = json_lines("survey", "--resume", tmp_path / "run")
    assert not {x["position"] for x in printed} & {x["position"] for x in lines}
    assert (tmp_path / "moves").read_text().split()[:7] == [*list(G)[1:], "attic", "door"]
    assert "attic is set aside" in text
    for result in pool_results(read_survey(open_run(tmp_path / "run"))):
        assert (result.set_aside, result.measured_positions) == (1, 4)
        assert result.measured_db.value == pytest.approx(true_db(result.scheme, 4), abs=0.35)


@pytest.mark.slow
def test_by_hand_it_prompts_shows_how_near_the_probe_is_and_lets_the_user_try_again(tmp_path):
    settings = *QUICK, "survey.positions=2", "survey.pools=[]", "survey.move=manual"
    settings += ("simulation.channel.placement_error=6 cm", "survey.least_match=1")
    ours, theirs = pty.openpty()
    argv = [
        *TESTBED,
        "survey",
        CONFIG,
        *(f"--set={s}" for s in settings),
        "--out",
        tmp_path / "run",
    ]
    child, seen = subprocess.Popen(argv, stdin=theirs, stdout=theirs, stderr=theirs), b""
    try:
        for prompt, answer in [
            *[(b"hears 2 transmitters", b"\n"), (b"probe at pos-2", b"s\n")],
            *[(b"like the first visit", b"\n"), (b"r to retry", b"r\n")],
            *[(b"probe at pos-1", b"\n"), (b"r to retry", b"\n")],
        ]:
            while prompt not in seen:
                assert select.select([ours], [], [], DEADLINE)[0], seen.decode()
                seen += os.read(ours, 4096)
            seen = seen.partition(prompt)[2]
            os.write(ours, answer)
        assert child.wait(DEADLINE) == 0
    finally:
        child.kill()
        os.close(ours)
        os.close(theirs)
    visits = read_survey(open_run(tmp_path / "run")).visits
    assert (visits["pos-1", 2].attempts, visits["pos-2", 1].failure) == (2, "it was skipped")
    assert visits["pos-2", 2].failure == "it was skipped"


@pytest.mark.slow
def test_two_probes_share_the_positions(tmp_path):
    probes = "network.destinations=[a, b, anchor]", "survey.probes=[a, b]"
    run = run_survey(tmp_path / "run", 1, 3, *QUICK, *probes)
    visits = read_survey(open_run(tmp_path / "run")).visits
    assert [visit.probe for visit in visits.values()] == list("abaaba")
    assert abs(run.shortfall_db("rank2")) < 0.5


@pytest.mark.slow
def test_a_positioner_that_breaks_ends_the_survey_and_costs_no_position(config, tmp_path):
    move = f"--set=survey.move=[sh, -c, 'test $0 = door -o -e {tmp_path}/mended', '{{name}}']"
    flags = move, "--set=survey.pools=[5]", "--set=survey.soundings=1", "--rounds=1"
    done = command("survey", config, *flags, "--out", tmp_path / "run")
    assert done.returncode == 1
    assert "3 moves in a row have failed" in done.stderr

    (tmp_path / "mended").touch()
    reordered = "--set=survey.positions=[desk, door, sofa, lamp, attic]"
    assert "survey.positions" in command("survey", "--resume", tmp_path / "run", reordered).stderr
    json_lines("survey", "--resume", tmp_path / "run")
    results = pool_results(read_survey(open_run(tmp_path / "run")))
    assert {(each.set_aside, each.measured_positions) for each in results} == {(0, 4)}
