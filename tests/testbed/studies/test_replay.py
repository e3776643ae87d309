"""Studies that replay runs."""

from pathlib import Path

import numpy as np
import pytest

from testbed import Channels, PowerLimits, solve
from testbed.errors import InputError
from testbed.records import open_run
from testbed.records.survey import read_survey
from testbed.studies.figures import SNR, plot_of, write_plot
from testbed.studies.load import load_study
from testbed.studies.tables import means_table
from tests.commands import command
from tests.records import LIMITS, Planted
from tests.signals import db
from tests.testbed.studies.files import rows, run, write

pytestmark = pytest.mark.usefixtures("no_figures")

INPUTS = Path(__file__).parents[2] / "inputs"
SURVEY = """\
rounds: 1
network: {relays: 2, destinations: [probe, anchor]}
radio: {frequency: 2.45 GHz}
sweep: {power.total: [-30 dBm, -25 dBm]}
beamforming: {schemes: [rank2]}
survey: {probes: [probe], reference: anchor, positions: 3, pools: [1, 3], soundings: 1}
simulation: {channel: {model: room}}
"""
STUDY = "channel: {model: replay, path: %s}\nschemes: rank2"


def plant(folder, rounds, relays=1, **options):
    with Planted(folder, 2, relays) as planted:
        for _ in range(rounds):
            planted.add({"rank2": [1, 1]}, **options)


def test_each_round_of_each_run_is_a_draw_and_each_run_counts_once(tmp_path):
    plant(tmp_path / "p1", 3)
    plant(tmp_path / "p2", 1, missing=["dest-1"])
    weak, strong = (
        db(solve(Channels([1], [[g]], [0.5]), PowerLimits(**LIMITS)).min_snr) for g in (1, 2)
    )
    assert strong > weak + 0.2
    summary = run(write(tmp_path, STUDY % "p*"), tmp_path / "out").of("rank2")
    table = rows(tmp_path / "out/results.csv")
    assert [row["origin"] for row in table] == ["p1", "p2", "p1", "p1"]
    found = [float(row["min_snr_db"]) for row in table]
    assert found == pytest.approx([weak, strong, weak, weak], abs=0.02)
    assert summary.min_snr_db.value == pytest.approx((weak + strong) / 2, abs=0.02)

    with pytest.raises(InputError, match="differs in its scenario"):
        run(write(tmp_path, STUDY % "[p2, p1]"), tmp_path / "out")


def test_the_placements_of_one_run_take_turns(tmp_path):
    with Planted(tmp_path / "run") as planted:
        for placement in "aab":
            planted.add({"rank2": [1, 1]}, sweep={"placement": placement})
    (point,) = load_study(write(tmp_path, STUDY % "run")).points
    assert point.draws.origins == ("run: a", "run: b", "run: a")


@pytest.mark.parametrize(
    ("other", "paths", "message"),
    [
        ({"relays": 2}, "[a, b]", "a and b differ in their relays"),
        ({"total": 10.0}, "[a, b]", "no limits in common"),
        ({}, "[a, ./a]", "named twice"),
        ({}, "[]", "channel.path: .*at least 1"),
    ],
)
def test_runs_that_do_not_go_together_are_refused(tmp_path, other, paths, message):
    plant(tmp_path / "a", 1)
    plant(tmp_path / "b", 1, **other)
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path, STUDY % paths))


def test_each_power_and_attenuation_of_a_run_is_a_point_with_all_of_its_rounds(tmp_path):
    with Planted(tmp_path / "run") as planted:
        for total, loss in [(10.0, 0), (10.0, 0), (100.0, 0), (100.0, 3)]:
            planted.add({"rank2": [1, 1]}, total=total, sweep={"attenuation": f"{loss} dB"})
    run(write(tmp_path, STUDY % "run"), tmp_path / "out")
    columns = "attenuation_db", "power.total_dbm", "draws"
    found = [[float(row[key]) for key in columns] for row in rows(tmp_path / "out/summary.csv")]
    assert found == [[0, 10, 2], [0, 20, 1], [3, 20, 1]]


def test_a_point_whose_soundings_missed_a_destination_is_named_wherever_its_mean_is_shown(tmp_path):
    with Planted(tmp_path / "run") as planted:
        for total, missing in [(1.0, ["dest-1"]), (1.0, []), (10.0, []), (10.0, [])]:
            planted.add({"rank2": [1, 1]}, total=total, missing=missing)
    results = run(write(tmp_path, STUDY % "run"), tmp_path / "out")
    assert [row["incomplete"] for row in rows(tmp_path / "out/summary.csv")] == ["1", "0"]
    for shown in (means_table(results), plot_of(results, SNR, (), "snr")):
        assert "the means may be too high at 0 dBm." in shown.note

    plant(tmp_path / "whole", 2)
    whole = run(write(tmp_path, STUDY % "whole"), tmp_path / "other")
    assert "too high" not in means_table(whole).note + plot_of(whole, SNR, (), "snr").note


def test_rounds_that_reached_nobody_are_counted_in_every_file_that_has_a_mean(tmp_path, caplog):
    with Planted(tmp_path / "run") as planted:
        for total, reached in [(0.1, False), (1.0, False), (1.0, True), (1.0, False), (10.0, True)]:
            lost = [] if reached else planted.destinations
            planted.add({"rank2": [1, 1]}, total=total, out_of_range=lost)
    write_plot(plot_of(run(write(tmp_path, STUDY % "run"), tmp_path), SNR, (), "snr"), tmp_path)
    said = "reached no destination are left out", "(1 of 1 at -10 dBm, 2 of 3 at 0 dBm)"
    texts = [(tmp_path / name).read_text() for name in ("summary.csv", "summary.tex", "snr.csv")]
    for text in (*texts, (tmp_path / "snr.tex").read_text(), caplog.text):
        assert all(words in text for words in said)


def test_rounds_that_lack_a_relay_are_counted_unless_the_sweep_left_it_out(tmp_path):
    with Planted(tmp_path / "run") as planted:
        for relays in ("relay-1", "relay-1,relay-2"):
            planted.add({"rank2": [1, 1]}, sweep={"relays": relays}, missing=["relay-2"])
        planted.add({"rank2": [1, 1]}, sweep={"relays": "relay-1,relay-2"})
    note = means_table(run(write(tmp_path, STUDY % "run"), tmp_path / "out")).note
    assert "too low (1 of 2 at relay-1,relay-2)." in note


def test_a_run_whose_values_were_set_has_a_point_for_those_that_it_began_with(tmp_path):
    before = {"relays": "relay-1,relay-2", "stream.scheme": "rank2"}
    with Planted(tmp_path / "run", before_changes=before) as planted:
        for sweep in ({}, {"stream.scheme": "rank1"}, {"relays": "relay-1"}):
            planted.add({"rank2": [1, 1]}, sweep=sweep)
    points = load_study(write(tmp_path, STUDY % "run")).points
    assert {p.values: p.draws.count for p in points} == {("relay-1,relay-2",): 2, ("relay-1",): 1}


def test_rounds_that_fade_slowly_are_not_taken_for_independent_draws(tmp_path):
    with Planted(tmp_path / "run") as planted:
        for missing in [[]] * 10 + [["dest-1"]] * 10:  # two states of the room
            planted.add({"rank2": [1, 1]}, missing=missing)
    (summary,) = run(write(tmp_path, STUDY % "run"), tmp_path / "out").summaries
    snrs_db = db([outcome.min_snr for outcome in summary.outcomes])
    assert summary.min_snr_db.low < snrs_db.min() < snrs_db.max() < summary.min_snr_db.high


def test_an_older_record_is_said_to_have_only_predictions(tmp_path, caplog):
    old = Path(__file__).parents[1] / "records" / "stored" / "format-1"
    results = run(write(tmp_path, STUDY % old), tmp_path / "out")
    assert "has only predictions" in caplog.text
    assert "has only predictions" in means_table(results).note


@pytest.mark.slow
def test_a_study_of_a_sweep_solves_what_was_measured_at_the_runs_powers_or_its_own(
    tmp_path, caplog
):
    done = command("run", INPUTS / "study-of-a-sweep.run.yaml", "--out", tmp_path / "tmp/sweep")
    assert done.returncode == 0, done.stderr
    path = write(tmp_path, (INPUTS / "study-of-a-sweep.yaml").read_text())
    results = run(path, tmp_path / "same")
    means = [results.of("rank2", power).min_snr_db.value for power in (20, 30, 40)]
    assert means == pytest.approx([2.33, 12.92, 22.99], abs=0.3)
    assert "predictions" not in caplog.text

    record = open_run(tmp_path / "tmp/sweep")
    later = next(record.soundings([4]))  # the sweep turns, so this is the second at 40 dBm
    draw = results.study.points[-1].channels(0, 2)
    assert np.array_equal(draw.g, later.measured.g)
    assert not np.array_equal(draw.g, later.channels.g)

    (own,) = run(path, tmp_path / "own", "power=30 dBm").summaries
    assert (own.compared, own.min_snr_db.value) == (12, pytest.approx(12.92, abs=0.3))
    with pytest.raises(InputError, match="only 4 rounds"):
        load_study(path, draws=5)


@pytest.mark.slow
def test_a_study_of_a_survey_has_each_pools_positions_as_its_destinations(tmp_path):
    (tmp_path / "survey.yaml").write_text(SURVEY)
    done = command("survey", tmp_path / "survey.yaml", "--out", tmp_path / "survey")
    assert done.returncode == 0, done.stderr
    results = run(write(tmp_path, STUDY % "survey"), tmp_path / "out", "schemes=upper-bound")
    designs = read_survey(open_run(tmp_path / "survey")).designs.values()
    bounds = {(d.pool, float(d.point.split()[1])): db(d.bound_snr) for d in designs}
    assert len(set(bounds.values())) == 4
    found = {each.point.values: each.min_snr_db.value for each in results.summaries}
    assert found == pytest.approx(bounds, abs=0.02)
