"""`testbed air`, `testbed controller` and agents, each started by its own command."""

import json
import signal
import sys

import pytest

from tests.commands import LOW_SCATTER, TESTBED, command, free_address, until
from tests.planted_radios import install_backends

NODES = [sys.executable, "-m", "nodes"]
OTHERS = ["source", "relay-1"]


@pytest.fixture
def lab(tmp_path, start, monkeypatch):
    """Two equal relays and one destination, with the air and all agents but relay-2 running."""
    monkeypatch.setenv("PYTHONPATH", install_backends(tmp_path))
    address = free_address()
    links = [
        "source,relay-1,1,0",
        "source,relay-2,0,1",
        "relay-1,dest-1,1,0",
        "relay-2,dest-1,.6,0",
    ]
    (tmp_path / "links.csv").write_text("\n".join(["from,to,re,im", *links]))
    config = tmp_path / "lab.yaml"
    config.write_text(
        "network: {relays: 2, destinations: 1}\n"
        f"controller: {{address: '{address}', reply_timeout: 4 s}}\n"
        f"simulation: {{address: '{free_address()}', noise: 0 dBm, channel: {{path: links.csv}},"
        " patience: 2 s}\n"
    )
    given = config, *(f"--set={each}" for each in LOW_SCATTER)
    air = start(*TESTBED, "air", *given)
    start(*TESTBED, "node", *OTHERS, "--controller", address)
    runs = iter(range(100))

    class Lab:
        @staticmethod
        def destination():
            return start(*NODES, "dest-1", "--controller", address)

        @staticmethod
        def controller(*flags):
            out = tmp_path / f"run-{next(runs)}"
            return start(*TESTBED, "controller", *given, "--json", "--out", out, *flags)

        @staticmethod
        def relay():
            return start(*NODES, "relay-2", "--controller", address)

    Lab.air, Lab.first_destination = air, Lab.destination()
    return Lab


def snrs(line):
    values = line["destinations"]["dest-1"]
    return values["predicted_snr_db"], values["measured_snr_db"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_relay_that_fails_is_left_out_and_takes_part_again_when_it_returns(lab, fault):
    relay, controller = lab.relay(), lab.controller()
    both, _ = snrs(controller.round_where())
    agent = relay.agent()
    agent.parent().suspend()  # or it might be back before it is missed
    agent.send_signal(fault)

    def is_honest(line):
        predicted, measured = snrs(line)
        assert measured is None or measured == pytest.approx(predicted, abs=0.7)
        return measured is not None

    alone = controller.round_where(lambda line: is_honest(line) and line["missing"] == ["relay-2"])
    assert snrs(alone)[1] < both - 2
    relay.process.send_signal(signal.SIGCONT)
    if fault == signal.SIGSTOP:
        agent.resume()
    back = controller.round_where(lambda line: is_honest(line) and not line["missing"])
    assert snrs(back)[1] == pytest.approx(both, abs=0.5)


@pytest.mark.slow
def test_rounds_go_on_while_a_radio_is_being_opened(lab, monkeypatch):
    relay, controller = lab.relay(), lab.controller("--set=radio.backend=pluggable")
    controller.round_where()
    relay.kill()
    monkeypatch.setenv("UNPLUGGED_S", "3")
    lab.relay()
    controller.round_where(lambda line: "unplugged" in line["reasons"].get("relay-2", ""))
    controller.round_where(lambda _: controller.stderr.count("relay-2: it is unplugged") > 1)
    assert "left the network: no answer" not in controller.stderr


@pytest.mark.slow
def test_with_no_destination_the_run_pauses_and_keeps_its_rounds(lab):
    lab.relay()
    controller = lab.controller("--rounds=40")
    controller.round_where()
    lab.first_destination.kill()
    until(lambda: "for dest-1 to return" in controller.stderr)
    lab.destination()
    status, rest = controller.finish()
    assert (status, len(rest)) == (0, 39)
    assert sum(snrs(json.loads(line))[1] is None for line in rest) <= 2


@pytest.mark.slow
def test_a_frozen_air_is_not_blamed_on_the_source(lab):
    lab.relay()
    controller = lab.controller("--set=controller.join_timeout=9 s")
    controller.round_where()
    lab.air.process.send_signal(signal.SIGSTOP)
    assert controller.finish()[0] == 1
    assert "the air" in controller.stderr.splitlines()[-1]


@pytest.mark.slow
def test_the_controller_names_the_node_that_never_comes(lab):
    controller = lab.controller("--set=controller.join_timeout=4 s")
    assert controller.finish() == (1, [])
    assert "relay-2" in controller.stderr.splitlines()[-1]
    assert "no agent after 4 s" in controller.stderr


def test_an_agent_with_a_bad_address_is_refused_at_once():
    done = command("node", "source", "--controller", "127.0.0.1")
    assert done.returncode == 2
    assert "not an address like tcp://127.0.0.1:5555" in done.stderr
