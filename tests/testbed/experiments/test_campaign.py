"""Which rounds a campaign runs, and in which order, on a network that only notes its calls."""

from unittest.mock import Mock

import pytest

from controller.errors import RunError
from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.experiments import campaign
from testbed.experiments.campaign import Steps
from tests.records import Planted

SWEEP = "sweep={setting: [a, b, c], modulation: [bpsk, qpsk]}"


@pytest.fixture(autouse=True)
def planned_only(monkeypatch):
    def run_rounds(network, record, planned, on_frame):
        for each in planned:
            network.round()
            record.rounds += 1
            yield each.point

    monkeypatch.setattr(campaign, "run_rounds", run_rounds)


def steps(*overrides, rounds=2, earlier=None):
    config = load_config(None, [SWEEP, *overrides], rounds=rounds)
    network, record = Mock(settings=config.network), Mock(rounds=0)
    return Steps(config, config.campaign, earlier).rounds(network, record, None, None), network


def test_a_run_that_was_killed_within_a_step_does_only_what_it_lacks(tmp_path):
    with Planted(tmp_path) as run:
        for setting, modulation in zip(
            "aaaab", ["bpsk", "qpsk", "qpsk", "bpsk", "bpsk"], strict=True
        ):
            run.add({"rank2": [1, 1]}, sweep={"setting": setting, "modulation": modulation})
    rounds, network = steps(earlier=tmp_path)
    found = [" ".join(each.values.values()) for each in rounds]
    assert found == ["b qpsk", "b qpsk", "b bpsk", "c bpsk", "c qpsk", "c qpsk", "c bpsk"]
    calls = "".join({"start_anew": "!", "round": "s"}.get(c[0], "") for c in network.method_calls)
    assert calls == "!sss!ssss"
    with pytest.raises(InputError, match="every step"):
        steps("sweep.setting=a", earlier=tmp_path)


def test_a_run_that_reaches_no_step_fails_with_the_cause():
    rounds, network = steps('sweep.move=["false", "{setting}"]')
    with pytest.raises(RunError, match="no step was reached: false ended with status 1"):
        list(rounds)
    network.sound.assert_not_called()


def test_steps_need_a_number_of_rounds_and_a_program_that_exists():
    with pytest.raises(InputError, match="needs --rounds"):
        steps(rounds=None)
    with pytest.raises(InputError, match=r"sweep\.move: .*absent is not there"):
        steps('sweep.move=[./absent, "{setting}"]')
