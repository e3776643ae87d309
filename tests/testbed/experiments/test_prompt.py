import os
from unittest.mock import Mock

import pytest

from controller.errors import RunError
from testbed.experiments.prompt import ask


@pytest.fixture
def answer():
    """Return what the prompt makes of lines that are typed on standard input."""
    before = os.dup(0)

    def typed(*lines):
        reading, writing = os.pipe()
        os.write(writing, "".join(f"{line}\n" for line in lines).encode())
        os.dup2(reading, 0)
        for descriptor in (reading, writing):
            os.close(descriptor)
        return ask(Mock(), "Put it there", "skip", 60)

    yield typed
    os.dup2(before, 0)
    os.close(before)


@pytest.mark.parametrize("word", ["no", "n", "wait", "sorry", "not yet"])
def test_an_answer_that_is_not_offered_does_not_count_as_moved(answer, capsys, word):
    with pytest.raises(RunError, match="standard input has ended"):
        answer(word)
    assert capsys.readouterr().err.count("Put it there") == 2
    assert (answer(word, ""), answer(word, " Skip"), answer(word, "s")) == (False, True, True)


@pytest.mark.parametrize("word", ["q", "quit", "exit", "stop"])
def test_these_answers_end_the_run(answer, word):
    with pytest.raises(KeyboardInterrupt):
        answer(word, "")
