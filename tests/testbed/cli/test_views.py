"""`testbed report`, `export` and `watch` on a real run."""

import csv
import json
import shutil

import numpy as np
import pytest
from scipy import io

from controller.results import CAUSES
from nodes.decibels import finite_db
from testbed import Channels, Weights, open_run, snr
from testbed.views.terminal.lines import decibels
from tests.commands import TESTBED, background, command
from tests.signals import db


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folder of a run that got SIGKILL, and the lines that it had printed."""
    folder = tmp_path_factory.mktemp("killed")
    settings = ["beamforming.schemes=[rank2,direct]", "network.relays=2", "network.destinations=2"]
    with background() as start:
        flags = [f"--set={setting}" for setting in settings]
        run = start(*TESTBED, "run", "--json", "--seed=1", "--out", folder, *flags)
        lines = [run.line() for _ in range(6)]
        run.kill()
        lines += run.finish()[1]
    assert (folder / "run.sqlite-wal").stat().st_size
    return folder, list(map(json.loads, lines))


def test_a_copy_without_the_log_opens_with_a_warning(killed, tmp_path, caplog):
    folder, _ = killed
    open_run(folder)
    assert not caplog.text
    shutil.copy(folder / "run.sqlite", tmp_path)
    assert open_run(tmp_path).destinations == open_run(folder).destinations
    assert "last rounds may be missing" in caplog.text


def test_a_killed_run_exports_all_that_it_printed(killed, tmp_path):
    folder, lines = killed
    assert command("export", folder, "--to", tmp_path / "x.csv").returncode == 0
    with (tmp_path / "x.csv").open(newline="") as file:
        rows = {(int(r["round"]), r["scheme"], r["destination"]): r for r in csv.DictReader(file)}
    for line in lines:
        assert (line["sweep"], line["error"]) == ({}, None)
        for name, printed in line["destinations"].items():
            row = rows[line["round"], line["scheme"], name]
            losses = printed.pop("loss_db") or dict.fromkeys(CAUSES)
            printed |= {f"loss_{cause}_db": loss for cause, loss in losses.items()}
            assert row["modulation"] == line["modulation"]
            exported = {key: float(row[key]) if row[key] else None for key in printed}
            assert exported == printed


def test_the_mat_files_channels_and_weights_give_its_predictions(killed, tmp_path):
    assert command("export", killed[0], "--to", tmp_path / "x.mat").returncode == 0
    data = io.loadmat(tmp_path / "x.mat", squeeze_me=True)
    for at in (2, 3):
        links = (data[key][at] for key in ("f", "g", "d", "relay_noise", "destination_noise"))
        sent = (data[key][at] for key in ("w1", "w2", "alpha1", "alpha3", "alpha4"))
        predicted = snr(Channels(*links), Weights(*sent, direct=data["direct"][at]))
        np.testing.assert_allclose(db(predicted), data["predicted_snr_db"][at])


@pytest.mark.slow
def test_a_killed_run_reports(killed):
    report = killed[0] / "report.html"
    done = command("report", killed[0])
    assert (done.returncode, done.stdout, done.stderr) == (0, f"Wrote {report}\n", "")
    assert all(text in report.read_text() for text in ("unfinished or killed", "rank2 − direct"))


@pytest.mark.parametrize("words", [["watch"], ["report"], ["export", "--to=x.csv"]], ids=str)
def test_a_folder_that_is_no_run_gets_one_message_and_status_2(tmp_path, words):
    done = command(*words, ".", cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert done.stderr == "error: . is not a run: it has no run.sqlite. Name a run's own folder.\n"


@pytest.mark.slow
def test_the_configs_threshold_is_stored_and_the_flags_override_it(tmp_path, read_csv):
    settings = "network={relays: 1, destinations: 1}", "beamforming.schemes=[rank2, direct]"
    flags = [f"--set={each}" for each in (*settings, "analysis.outage_snr=90 dB")]
    assert "below 90 dB" in " ".join(
        command("run", "--rounds=1", "--out", tmp_path, *flags).stdout.split()
    )
    export = "export", tmp_path, "--to", tmp_path / "x.csv"
    assert command(*export, "--outage-snr=-50 dB", "--reference=direct").returncode == 0
    rows = read_csv(tmp_path / "x.summary.csv")
    found = [(row["scheme"], row["versus"], float(row["outage"])) for row in rows]
    assert found == [("rank2", "", 0), ("direct", "", 0), ("direct", "rank2", 0)]
    refused = command(*export, "--outage-snr=3 W")
    assert (refused.returncode, refused.stderr[:20]) == (2, "error: --outage-snr:")


def test_a_line_has_an_exports_decibels_to_the_last_digit():
    snrs = np.random.default_rng(0).exponential(10, 1000)
    assert list(map(decibels, snrs.tolist())) == finite_db(snrs).tolist()
