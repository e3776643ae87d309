"""Which steps a campaign takes, and in which order, with an executor that only notes them."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from controller.errors import RunError
from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.experiments.campaign import CampaignRun
from testbed.experiments.executor import Executor
from testbed.records import open_run
from tests.records import Planted

SWEEP = "sweep={setting: [a, b, c], modulation: [bpsk, qpsk]}"
DEAD = {"relay-1": "it has left the network"}


class Noting(Executor):
    """`missing(n)` gives the nodes with a fault in the nth round."""

    def __init__(self, missing=lambda number: {}):
        super().__init__(Mock(), None, None, None)
        self.notes, self._missing, self._rounds = [], missing, 0

    def move(self, settings, verb, targets):
        self.notes.append(f"move {targets[0].arguments['setting']}")
        return [None]

    def sound(self, working):
        self.notes.append("wait")

    def send_rounds(self, planned):
        for each in planned:
            self._rounds += 1
            frame = Mock(missing=self._missing(self._rounds), out_of_range=[], error=None)
            self.notes.append(each.point.modulation)
            yield SimpleNamespace(sweep=each.point.values, frames=[frame])


def campaign(*overrides, rounds=2, earlier=None):
    config = load_config(None, [SWEEP, *overrides], rounds=rounds)
    return CampaignRun(config, earlier and open_run(earlier))


def notes(experiment, executor):
    experiment.perform(executor)
    return " ".join(executor.notes)


def plant(folder, settings, missing_in=None):
    with Planted(folder) as run:
        for number, (setting, name) in enumerate(zip(settings, "bqqbb", strict=False)):
            sweep = {"setting": setting, "modulation": f"{name}psk"}
            run.add(
                {"rank2": [1, 1]}, sweep=sweep, missing=list(DEAD) if number == missing_in else []
            )


def test_a_run_that_was_killed_within_a_step_does_only_what_it_lacks(tmp_path):
    plant(tmp_path, "aaaab")
    assert notes(campaign(earlier=tmp_path), Noting()) == (
        "move b wait bpsk qpsk wait qpsk move c wait bpsk qpsk qpsk bpsk"
    )
    with pytest.raises(InputError, match="every step"):
        campaign("sweep.setting=a", earlier=tmp_path)


def test_a_stored_step_that_a_dead_relay_spoilt_is_not_done(tmp_path):
    plant(tmp_path, "aaaa", missing_in=2)
    assert notes(campaign("sweep.setting=a", earlier=tmp_path), Noting()) == "move a wait qpsk"


def test_after_a_spoilt_round_the_nodes_are_waited_for_and_the_round_is_sent_again():
    executor = Noting(lambda number: DEAD if number == 2 else {})
    found = notes(campaign("sweep.setting=a", "sweep.modulation=bpsk", rounds=3), executor)
    assert found == "move a wait bpsk bpsk wait bpsk bpsk"
    with pytest.raises(RunError, match=r"relay-1: it has left the network.*--resume"):
        notes(campaign(), Noting(lambda _: DEAD))


def test_a_run_that_reaches_no_step_fails_with_the_cause():
    experiment = campaign('sweep.move=["false", "{setting}"]')
    with pytest.raises(RunError, match="no step was reached: false ended with status 1"):
        experiment.perform(Executor(Mock(), None, Mock(), None))


def test_steps_need_a_number_of_rounds_and_a_program_that_exists():
    with pytest.raises(InputError, match="needs --rounds"):
        campaign(rounds=None)
    with pytest.raises(InputError, match=r"sweep\.move: .*absent is not there"):
        campaign('sweep.move=[./absent, "{setting}"]')
