import json
import subprocess
import sys
import time
from signal import SIGHUP, SIGKILL

import psutil
import pytest

from testbed.experiments.program import run_program
from tests.commands import DEADLINE, TESTBED, background, until
from tests.stored import about


def test_a_value_reaches_the_program_as_one_word_and_no_shell_reads_it(tmp_path):
    write = "import sys; open(sys.argv[1], 'w').write(sys.argv[2])"
    value = "a b; $(touch x) {x}"
    run_program(
        [sys.executable, "-c", write, f"{tmp_path}/out", "at={name}"],
        {"name": value},
        60,
        time.sleep,
    )
    assert (tmp_path / "out").read_text() == f"at={value}"


def test_a_failure_gives_its_status():
    assert run_program(["false"], {}, 60, time.sleep) == "false ended with status 1"
    assert "absent cannot be run" in run_program(["./absent"], {}, 60, time.sleep)
    assert run_program(["true"], {}, 60, time.sleep) is None


def test_past_its_deadline_it_is_ended_with_its_children(tmp_path):
    def pause(_):
        until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        time.sleep(0.05)

    words = ["sh", "-c", f"sleep 100 & echo $! > {tmp_path}/pid; wait"]
    assert "had not ended after" in run_program(words, {}, 0.2, pause)
    child = int((tmp_path / "pid").read_text())
    until(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie")


def parking(folder):
    """Return a program whose child takes 0.3 s to stop after SIGTERM."""
    child = (
        f"trap 'sleep 0.3; touch {folder}/parked; exit' TERM; touch {folder}/ready; sleep 99 & wait"
    )
    return ["sh", "-c", 'sh -c "$0" & wait', child]


def test_on_ctrl_c_it_and_its_children_get_sigterm_and_time_to_stop(tmp_path):
    def pause(_):
        until((tmp_path / "ready").exists)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_program(parking(tmp_path), {}, 60, pause)
    assert (tmp_path / "parked").exists()


def test_it_does_not_outlive_a_run_that_is_killed_as_it_begins(tmp_path):
    words = ["sh", "-c", f"trap 'touch {tmp_path}/parked' TERM; kill -9 $PPID; sleep 99 & wait"]
    script = f"""
import time
from testbed.experiments.program import run_program
run_program({words}, {{}}, 60, time.sleep)"""
    assert subprocess.run([sys.executable, "-c", script], timeout=DEADLINE).returncode == -SIGKILL
    until((tmp_path / "parked").exists)


@pytest.mark.slow
def test_one_that_ignores_sigterm_is_killed(tmp_path):
    def pause(_):
        until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_program(
            ["sh", "-c", f"trap '' TERM; echo $$ > {tmp_path}/pid; sleep 99"], {}, 60, pause
        )
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize(("number", "ending"), [(SIGHUP, "interrupted"), (SIGKILL, None)])
def test_it_does_not_outlive_the_run_and_a_hang_up_stores_an_ending(tmp_path, number, ending):
    sweep = json.dumps({"setting": ["a"], "move": parking(tmp_path)})
    flags = "--set=network={relays: 1, destinations: 1}", f"--set=sweep={sweep}", "--rounds=1"
    with background() as start:
        running = start(*TESTBED, "run", *flags, "--out", tmp_path / "run")
        until((tmp_path / "ready").exists)
        running.process.send_signal(number)
        running.finish()
    until((tmp_path / "parked").exists)
    assert about(tmp_path / "run").get("ending") == ending
