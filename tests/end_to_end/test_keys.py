import shutil
import sys

import pytest

from nodes.transport.keys import read_keys
from tests.commands import TESTBED, command, free_address, json_lines, until


@pytest.mark.slow
def test_a_lab_with_keys_admits_its_own_nodes_and_tells_a_stranger_why_not(tmp_path, start):
    for name in ("keys", "other"):
        assert command("keys", tmp_path / name).returncode == 0
    secrets = [read_keys(tmp_path / "keys", side).secret for side in ("controller", "node")]
    (node_keys := tmp_path / "node").mkdir()
    shutil.move(tmp_path / "keys" / "node.key_secret", node_keys)
    for folder in (node_keys, tmp_path / "other"):
        shutil.copy(tmp_path / "keys" / "controller.key", folder)
    address, config, out = free_address(), tmp_path / "lab.yaml", tmp_path / "run"
    config.write_text(
        "network: {relays: 1, destinations: 1}\n"
        f"controller: {{address: '{address}', keys: keys, join_timeout: 170 s}}\n"
        f"simulation: {{address: '{free_address()}'}}"
    )
    nodes = [sys.executable, "-m", "nodes", "--controller", address]

    air = start(*TESTBED, "air", config)
    controller = start(*TESTBED, "controller", config, "--rounds=2", "--json", "--out", out)
    stranger = start(*nodes, "source", "--keys", tmp_path / "other")
    until(lambda: "refused this node's key" in stranger.stderr)
    ours = [
        start(*nodes, "source", "relay-1", "--keys", node_keys),
        start(*TESTBED, "node", "dest-1", "--controller", address, "--keys", node_keys),
    ]

    assert controller.round_where()["destinations"]["dest-1"]["measured_snr_db"] is not None
    assert controller.finish()[0] == 0
    assert "joined as" not in stranger.stderr
    assert "wrong key" in controller.stderr
    written = [path.read_bytes() for path in out.iterdir()]
    written += [process.stderr.encode() for process in (air, controller, *ours)]
    assert not any(secret in text for secret in secrets for text in written)

    lines, _ = json_lines("run", config, "--rounds=1", "--out", tmp_path / "alone")
    assert lines[0]["missing"] == []
