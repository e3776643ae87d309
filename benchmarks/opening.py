"""How much one radio that takes 5 s to fail, each time that it is opened, slows the others."""

import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.markdown import table
from tests.commands import TESTBED, background, free_address
from tests.planted_radios import install_backends

SECONDS = 40
_NODES = [sys.executable, "-m", "nodes"]


def tables() -> str:
    with tempfile.TemporaryDirectory() as folder, background() as launch:
        env = os.environ | {"PYTHONPATH": install_backends(Path(folder))}
        start = partial(launch, env=env)
        config, address = Path(folder, "lab.yaml"), free_address()
        config.write_text(
            "network: {relays: 2, destinations: 1}\n"
            "radio: {backend: pluggable}\n"
            f"controller: {{address: '{address}'}}\n"
            f"simulation: {{address: '{free_address()}', time: wall, channel: indoor}}\n"
        )
        start(*TESTBED, "air", config)
        *_, relay = (
            start(*_NODES, name, "--controller", address)
            for name in ("source", "relay-1", "dest-1", "relay-2")
        )
        controller = start(*TESTBED, "controller", config, "--json", "--out", Path(folder, "run"))

        def rounds_a_second() -> float:
            controller.lines_so_far()
            time.sleep(SECONDS)
            return len(controller.lines_so_far()) / SECONDS

        controller.round_where()
        relay.kill()
        controller.round_where(lambda line: "relay-2" in line["missing"])
        absent = rounds_a_second()
        start(*_NODES, "relay-2", "--controller", address, env=env | {"UNPLUGGED_S": "5"})
        failing = rounds_a_second()
        failures = controller.stderr.count("it is unplugged")
    headings = ["rounds a second without the relay", "while it fails", "ratio", "failures"]
    return table(
        headings, [[f"{absent:.2f}", f"{failing:.2f}", f"{failing / absent:.2f}", failures]]
    )
