import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from controller.errors import RunError
from testbed import PowerLimits, draw_channels
from testbed.errors import InputError
from testbed.studies.figures import RATE, SNR, plot_of, write_figures
from testbed.studies.journal import FILE, open_journal
from testbed.studies.load import load_study
from testbed.studies.runner import run_study
from testbed.studies.tables import means_table
from testbed.studies.terminal import print_failures
from testbed.studies.workers import local_workers
from tests.protocols import protocol_file
from tests.testbed.studies.files import SLOW_SCHEME, SMALL, callers, rows, run, write

pytestmark = pytest.mark.usefixtures("no_figures")

STORED = Path(__file__).with_name("stored")
FAILS_AT_TIMES = """\
from testbed import Weights, solve

def scheme(channels, limits):
    if channels.f[0].real > 0:
        raise ArithmeticError("=1+1 \\x1b[31m")
    return solve(channels, limits, scheme="best-relay")

def cheats(channels, limits):
    return Weights(channels.f * 0, channels.f * 0, 1e3, 0, 0)
"""


def test_the_tables_hold_the_closed_form_of_direct_transmission_and_students_interval(tmp_path):
    run(write(tmp_path, "draws: 9\ndestinations: 2\nschemes: direct"), tmp_path)
    draws = [draw_channels(destinations=2, seed=draw) for draw in range(1, 10)]
    rates = np.log2([1 + 50 / 4 * np.min(np.abs(c.d) ** 2 / c.destination_noise) for c in draws])
    assert [float(row["rate"]) for row in rows(tmp_path / "results.csv")] == pytest.approx(rates)
    (summary,) = rows(tmp_path / "summary.csv")
    interval = stats.ttest_1samp(rates, 0).confidence_interval(0.95)
    assert (float(summary["rate_low"]), float(summary["rate_high"])) == pytest.approx(interval)


def test_decode_forward_is_rated_as_in_theory_and_a_users_protocol_by_its_own_formula(tmp_path):
    protocol_file(tmp_path, "fixed", "snr = lambda channels, weights: np.full(1, 3.0)")
    text = "draws: 8\nrelays: 1\ndestinations: 1\nschemes: [decode-forward, 'fixed.py:weights']"
    run(write(tmp_path, text), tmp_path)
    rates = [float(row["rate"]) for row in rows(tmp_path / "results.csv")]
    for draw in range(8):
        c = draw_channels(relays=1, destinations=1, seed=draw + 1)
        first, direct = 25 * abs(np.r_[c.f, c.d]) ** 2 / c.relay_noise
        second = 100 / 15 * abs(c.g[0, 0]) ** 2 / c.destination_noise[0]
        expected = np.log2(1 + max(direct, min(first, direct + second))) / 2
        assert rates[2 * draw : 2 * draw + 2] == pytest.approx([expected, 1], abs=1e-3)


def test_the_gap_is_to_the_bound_on_the_same_draw(tmp_path):
    results = run(write(tmp_path, SMALL), tmp_path)
    assert 0 < results.of("rank2", 20).worst_gap_db < 0.1 < results.of("random", 20).gap_db.value


def test_failed_draws_are_counted_and_shown_and_their_text_stays_text(tmp_path, capsys):
    text = "draws: 8\nschemes: [{name: own.py:scheme, label: '@own'}, own.py:cheats, direct]"
    results = run(write(tmp_path, text, FAILS_AT_TIMES), tmp_path)
    failures = sum(draw_channels(seed=draw).f[0].real > 0 for draw in range(1, 9))
    assert 0 < failures < 8
    summary = {row["scheme"]: int(row["failed"]) for row in rows(tmp_path / "summary.csv")}
    assert summary == {"'@own": failures, "own.py:cheats": 8, "direct": 0}
    failed = [row for row in rows(tmp_path / "results.csv") if row["status"] == "failed"]
    assert {row["rate"] for row in failed} == {""}
    assert results.always_failed() == ["own.py:cheats"]
    print_failures(results)
    shown = capsys.readouterr().err
    assert f"@own failed {failures} of 8 times" in shown
    assert "exceed the source limit" in shown
    assert "\x1b" not in shown


def test_a_resumed_study_runs_only_what_it_lacks_and_gives_the_same_file(tmp_path):
    path = write(tmp_path, "draws: 5\nschemes: own.py:scheme", SLOW_SCHEME)
    run(path, tmp_path / "parts", draws=3)
    journal = tmp_path / "parts" / FILE
    journal.write_bytes(journal.read_bytes()[:-9])  # as if it was killed while it wrote
    for _ in range(2):
        run(path, tmp_path / "parts")
        assert len(callers(tmp_path)) == 3 + 3
    run(path, tmp_path / "whole")
    assert rows(tmp_path / "parts/results.csv") == rows(tmp_path / "whole/results.csv")


@pytest.mark.parametrize(
    ("change", "part"),
    [("seed=1", "seed"), ("power=1W", "scenario"), ("schemes=direct", "schemes"), ("", "code")],
)
def test_a_folder_with_another_study_is_refused_and_left_as_it_was(tmp_path, change, part):
    path = write(tmp_path, "draws: 1\nschemes: own.py:scheme", SLOW_SCHEME)
    run(path, tmp_path / "out")
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    if not change:
        write(tmp_path, path.read_text(), SLOW_SCHEME + "# edited")
    with pytest.raises(InputError, match=f"differs in its .*{part}"):
        run(path, tmp_path / "out", *filter(None, [change]))
    assert {file: file.read_bytes() for file in before} == before


def test_a_folder_that_is_in_use_or_holds_other_tables_is_refused(tmp_path):
    path = write(tmp_path, SMALL)
    with open_journal(tmp_path / "busy", load_study(path)), pytest.raises(InputError, match="runn"):
        run(path, tmp_path / "busy")
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"results\.csv"):
        run(path, tmp_path)


def test_a_worker_without_the_users_file_runs_its_code_as_if_it_were_in_place(tmp_path):
    study = load_study(write(tmp_path, "draws: 2\nschemes: own.py:scheme", SLOW_SCHEME))
    (tmp_path / "own.py").unlink()
    results = run_study(study, tmp_path, local_workers(1), lambda *progress: None)
    assert results.of("own.py:scheme").failed == 0
    assert len(callers(tmp_path)) == 2


@pytest.mark.parametrize(
    ("body", "message"), [("os._exit(3)", "a worker died"), ("time.sleep(99)", "Raise `timeout`")]
)
def test_a_scheme_that_crashes_or_hangs_its_worker_ends_the_study(tmp_path, body, message):
    scheme = f"import os, time\ndef scheme(channels, limits): {body}"
    path = write(
        tmp_path, f"timeout: {1 if 'sleep' in body else 99} s\nschemes: own.py:scheme", scheme
    )
    with pytest.raises(RunError, match=message):
        run(path, tmp_path, workers=local_workers(2))


def test_schemes_side_by_side_are_over_the_same_draws(tmp_path):
    text = "draws: 8\nschemes: [own.py:scheme, own.py:cheats, best-relay]"
    results = run(write(tmp_path, text, FAILS_AT_TIMES), tmp_path)
    own, built_in = results.of("own.py:scheme"), results.of("best-relay")
    assert 0 < own.compared == built_in.compared == 8 - own.failed < 8
    assert own.min_snr_db == built_in.min_snr_db  # they are one scheme
    assert own.rate == built_in.rate


def test_draws_that_all_agree_give_no_interval_and_nearly_equal_ones_show_theirs(tmp_path):
    text = f"draws: 3\nchannel: {{model: file, path: {STORED / 'links.csv'}}}\n"
    results = run(write(tmp_path, text + "schemes: [direct, rank2]"), tmp_path)
    direct, rank2 = rows(tmp_path / "summary.csv")
    assert direct["min_snr_db_low"] == direct["min_snr_db_high"] == ""
    assert 0 < float(rank2["min_snr_db_high"]) - float(rank2["min_snr_db_low"]) < 0.01
    direct, rank2 = (re.findall(r"[\d.]+", row[2]) for row in means_table(results).rows)
    assert len(direct) == 1
    assert float(rank2[1]) > 0


def test_figures_whose_names_begin_alike_do_not_replace_each_other(tmp_path, monkeypatch):
    text = """\
draws: 1
schemes: direct
sweep:
  destinations: [2]
  channel.path_loss_exponent: [3.5]
  channel.shadowing: [4 dB]
  channel.loss_at_1m: [30 dB]
  power.total: [10 dBm, 20 dBm]
"""
    keys = []
    monkeypatch.setattr("testbed.studies.figures.write_plot", lambda plot, _: keys.append(plot.key))
    write_figures(run(write(tmp_path, text), tmp_path), tmp_path)
    assert len(set(keys)) == 4


def test_the_bound_is_not_shown_as_one_on_another_relay_protocol(tmp_path):
    protocol_file(tmp_path, "fixed", "snr = lambda channels, weights: np.full(1, 3.0)")
    schemes = "[rank2, direct, {name: 'fixed.py:weights', label: own}, upper-bound]"
    results = run(write(tmp_path, f"draws: 2\ndestinations: 1\nschemes: {schemes}"), tmp_path)
    gaps = [row["gap_db"] != "" for row in rows(tmp_path / "summary.csv")]
    assert gaps == [True, True, False, False]
    labels = [plot_of(results, metric, (), "").series[-1].label for metric in (SNR, RATE)]
    assert labels == ["upper-bound (not for own)", "upper-bound (not for direct, own)"]


def test_a_study_is_not_resumed_across_a_change_to_a_file_that_its_scheme_imports(tmp_path):
    scheme = (
        "def scheme(channels, limits):\n from gains import solve\n return solve(channels, limits)"
    )
    path = write(tmp_path, "draws: 1\nschemes: own.py:scheme", scheme)
    (tmp_path / "gains.py").write_text("from testbed import solve")
    assert run(path, tmp_path / "out").always_failed() == []
    (tmp_path / "gains.py").write_text("from testbed import solve  # edited")
    with pytest.raises(InputError, match=r"differs in its schemes' file gains\.py"):
        run(path, tmp_path / "out", draws=2)


def test_a_study_resumes_where_its_powers_differ_in_the_last_digit(tmp_path):
    study = load_study(write(tmp_path, "draws: 1\npower: 17 dBm\nschemes: direct"))
    run_study(study, tmp_path, local_workers(1), lambda *progress: None)
    limits = PowerLimits.paper(np.nextafter(study.points[0].limits.total, 0))
    with open_journal(
        tmp_path, replace(study, points=(replace(study.points[0], limits=limits),))
    ) as journal:
        assert list(journal.results) == [(0, 1)]


def test_a_study_of_a_file_resumes_where_its_gains_differ_in_the_last_digit(tmp_path):
    text = f"draws: 1\nschemes: direct\nchannel: {{model: file, path: {STORED / 'links.csv'}}}"
    study = load_study(write(tmp_path, text))
    run_study(study, tmp_path, local_workers(1), lambda *progress: None)
    (point,) = study.points
    (channels,) = point.draws.soundings
    draws = replace(point.draws, soundings=(replace(channels, g=channels.g * (1 + 1e-15)),))
    assert draws.identity() != point.draws.identity()
    with open_journal(tmp_path, replace(study, points=(replace(point, draws=draws),))) as journal:
        assert list(journal.results) == [(0, 1)]


@pytest.fixture
def stored(tmp_path):
    """Return a copy of two study folders that the first release wrote, beside their files."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    for journal in tmp_path.glob(f"*/{FILE}"):
        journal.touch()
    return tmp_path


@pytest.mark.parametrize("name", ["study", "file"])
def test_a_folder_of_the_first_release_keeps_its_results_and_goes_on(stored, name):
    def snrs(folder, most_draws):
        table = rows(folder / "results.csv")
        return [float(row["min_snr_db"]) for row in table if int(row["draw"]) <= most_draws]

    run(stored / f"{name}.yaml", stored / name, draws=3)
    assert (stored / name / FILE).read_bytes().startswith((STORED / name / FILE).read_bytes())
    assert snrs(stored / name, 2) == pytest.approx(snrs(STORED / name, 2), rel=1e-12)
    run(stored / f"{name}.yaml", stored / "anew", draws=3)
    assert snrs(stored / name, 3) == pytest.approx(snrs(stored / "anew", 3), abs=1e-3)


def test_a_folder_of_the_first_release_is_refused_if_an_imported_file_is_newer(stored):
    os.utime(stored / "study" / FILE, (0, 0))
    with pytest.raises(InputError, match=r"stored_choice\.py has changed since"):
        run(stored / "study.yaml", stored / "study", draws=3)
