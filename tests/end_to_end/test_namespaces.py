"""The controller, the air and the agents on separate hosts, joined by veth."""

import subprocess
import sys

import pytest

from tests.commands import TESTBED, background
from tests.namespaces import open_hosts

AGENTS = [["source"], ["relay-1", "relay-2"], ["dest-1", "dest-2"]]
LISTEN = (
    "import signal, socket; s = socket.create_server(('', 7)); print(flush=True); signal.pause()"
)
CONNECT = "import socket, sys; socket.create_connection((sys.argv[1], 7), float(sys.argv[2]))"


def test_the_loop_runs_across_hosts(tmp_path):
    with open_hosts() as hosts, background() as start:
        desk, air = hosts.add(), hosts.add()
        address, config = f"tcp://{desk.address}:5555", tmp_path / "lab.yaml"
        config.write_text(
            "seed: 3\n"
            "network: {relays: 2, destinations: 2}\n"
            f"controller: {{address: '{address}', insecure: true}}\n"
            f"simulation: {{address: 'tcp://{air.address}:5556', insecure: true}}\n"
        )
        start(*air.inside(*TESTBED, "air", config))
        for names in AGENTS:
            host = hosts.add()
            hosts.connect(host, desk)
            hosts.connect(host, air)
            start(*host.inside(sys.executable, "-m", "nodes", *names, "--controller", address))
        flags = "--rounds=4", "--json", "--out", tmp_path / "run"
        controller = start(*desk.inside(*TESTBED, "controller", config, *flags))
        lines = [controller.round_where() for _ in range(4)]
        assert controller.finish() == (0, [])

    for line in lines:
        assert line["missing"] == []
        for each in line["destinations"].values():
            assert each["measured_snr_db"] == pytest.approx(each["predicted_snr_db"], abs=0.7)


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
