import sys
import time

import psutil
import pytest

from testbed.experiments.program import ProgramError, run_program
from tests.commands import until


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
    with pytest.raises(ProgramError) as raised:
        run_program(["false"], {}, 60, time.sleep)
    assert raised.value.values == {"status": 1}


def test_past_its_deadline_it_is_ended_with_its_children(tmp_path):
    def pause(_):
        until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        time.sleep(0.05)

    with pytest.raises(ProgramError, match="had not ended after"):
        run_program(["sh", "-c", f"sleep 100 & echo $! > {tmp_path}/pid; wait"], {}, 0.2, pause)
    child = int((tmp_path / "pid").read_text())
    until(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie")
