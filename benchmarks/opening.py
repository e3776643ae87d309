"""How much one radio that takes 5 s to fail, each time that it is opened, slows the others."""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.markdown import table
from tests.commands import TESTBED, background, free_address

SECONDS = 40
_NODES = [sys.executable, "-m", "nodes"]
UNPLUGGED = """
import time, nodes.agent as agent
from nodes.__main__ import main
def unplugged(*_):
    time.sleep({seconds})
    raise agent.RadioError("it is unplugged")
agent.open_radio = unplugged
main()
"""


def tables() -> str:
    with tempfile.TemporaryDirectory() as folder, background() as start:
        config, address = Path(folder, "lab.yaml"), free_address()
        config.write_text(
            "network: {relays: 2, destinations: 1}\n"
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
        start(sys.executable, "-c", UNPLUGGED.format(seconds=5), "relay-2", "--controller", address)
        failing = rounds_a_second()
        failures = controller.stderr.count("it is unplugged")
    headings = ["rounds a second without the relay", "while it fails", "ratio", "failures"]
    return table(
        headings, [[f"{absent:.2f}", f"{failing:.2f}", f"{failing / absent:.2f}", failures]]
    )
