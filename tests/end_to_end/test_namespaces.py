"""The controller, the air and the agents on separate hosts, joined by veth."""

import subprocess
import sys

import pytest

from testbed import open_run
from tests.commands import LOW_SCATTER, TESTBED, background
from tests.namespaces import open_hosts

AGENTS = [["source"], ["relay-1", "relay-2"], ["dest-1", "dest-2"]]
LISTEN = (
    "import signal, socket; s = socket.create_server(('', 7)); print(flush=True); signal.pause()"
)
CONNECT = "import socket, sys; socket.create_connection((sys.argv[1], 7), float(sys.argv[2]))"


@pytest.fixture
def lab(tmp_path):
    """Yield the controller, and the cables from the relays' host to the controller and the air."""
    with open_hosts() as hosts, background() as start:
        desk, air = hosts.add(), hosts.add()
        address, config = f"tcp://{desk.address}:5555", tmp_path / "lab.yaml"
        config.write_text(
            "seed: 3\n"
            "network: {relays: 2, destinations: 2}\n"
            f"controller: {{address: '{address}', insecure: true, reply_timeout: 4 s}}\n"
            f"simulation: {{address: 'tcp://{air.address}:5556', insecure: true, patience: 2 s}}\n"
        )
        given = config, *(f"--set={each}" for each in LOW_SCATTER)
        start(*air.inside(*TESTBED, "air", *given))
        cables = []
        for names in AGENTS:
            host = hosts.add()
            cables.append({"control": hosts.connect(host, desk), "air": hosts.connect(host, air)})
            start(*host.inside(sys.executable, "-m", "nodes", *names, "--controller", address))
        flags = "--json", "--out", tmp_path / "run"
        yield start(*desk.inside(*TESTBED, "controller", *given, *flags)), cables[1]


def worst_snr(line):
    """Return the worst measured SNR, if any, having checked each against its prediction."""
    found = [each for each in line["destinations"].values() if each["measured_snr_db"] is not None]
    for each in found:
        assert each["measured_snr_db"] == pytest.approx(each["predicted_snr_db"], abs=0.8)
    return min((each["measured_snr_db"] for each in found), default=None)


@pytest.mark.slow
@pytest.mark.parametrize("cable", ["control", "air"])
def test_nodes_behind_a_cut_cable_are_left_out_and_return_at_full_snr(tmp_path, lab, cable):
    controller, cables = lab
    first = [controller.round_where() for _ in range(4)]
    assert [line["missing"] for line in first] == [[]] * 4
    assert None not in map(worst_snr, first)
    full = worst_snr(first[0])
    cables[cable].cut()
    controller.round_where(lambda line: worst_snr(line) and line["missing"] == AGENTS[1])
    cables[cable].restore()
    back = controller.round_where(lambda line: worst_snr(line) and not line["missing"])
    assert worst_snr(back) == pytest.approx(full, abs=0.5)

    run = open_run(tmp_path / "run")
    returned = max(event.round for event in run.events() if event.kind == "joined")
    assert returned <= back["round"] < returned + 3
    assert [frame.round for frame in run.frames()][: back["round"]] == [
        *range(1, back["round"] + 1)
    ]


def test_a_host_is_reached_only_through_a_cable_that_is_whole():
    with open_hosts() as hosts, background() as start:
        server, client = hosts.add(), hosts.add()
        start(*server.inside(sys.executable, "-c", LISTEN)).line()

        def reaches(seconds):
            attempt = client.inside(sys.executable, "-c", CONNECT, server.address, seconds)
            return subprocess.run(attempt, capture_output=True, timeout=60).returncode == 0

        assert not reaches(0.5)
        cable = hosts.connect(server, client)
        assert reaches(30)
        cable.cut()
        assert not reaches(0.5)
        cable.restore()
        assert reaches(30)
