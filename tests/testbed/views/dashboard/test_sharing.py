"""A shared dashboard, as another host meets it. Both hosts are network namespaces."""

import json
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from testbed.errors import InputError
from testbed.views.dashboard import listen
from tests.commands import DEADLINE, TESTBED, background
from tests.namespaces import open_hosts
from tests.records import Planted

CLIENT = """
import http.client, json, sys
host, replies = sys.argv[1], []
for path in sys.argv[2:]:
    connection = http.client.HTTPConnection(host, timeout=150)
    try:
        connection.request("GET", path)
    except ConnectionRefusedError:
        replies.append("refused")
        continue
    reply = connection.getresponse()
    replies.append([reply.status, bool(reply.read())])
print(json.dumps(replies))
"""
PATHS = ["/", "/page.js", "/update", "/figure"]


@pytest.fixture
def hosts():
    """Yield the dashboard's host, and a function that makes requests from a phone's."""
    with open_hosts() as made:
        desk, phone = made.add(), made.add()
        made.connect(desk, phone)

        def get(port, paths):
            argv = phone.inside(sys.executable, "-c", CLIENT, f"{desk.address}:{port}", *paths)
            return json.loads(subprocess.check_output(argv, timeout=DEADLINE))

        yield desk, get


@pytest.mark.slow
@pytest.mark.parametrize("command", ["watch", "run"])
def test_only_a_request_with_the_token_gets_anything(hosts, tmp_path, command):
    desk, get = hosts
    if command == "watch":
        Planted(tmp_path).add({"a": [1, 2]})
        arguments = [tmp_path]
    else:
        arguments = ["--watch", "--out", tmp_path, "--set", "network={relays: 1, destinations: 1}"]
    with background() as start:
        server = start(*desk.inside(*TESTBED, command, *arguments, "--share", desk.address))
        said = server.line()
        url = urlsplit(re.search(r"http://\S+", said + server.stderr)[0])
        token = url.path.strip("/")
        assert (url.hostname, len(bytes.fromhex(token))) == (desk.address, 16)
        served = get(url.port, [f"/{token}{path}" for path in PATHS])
        assert served == [[200, True]] * len(PATHS)

        paths = [*PATHS, "/favicon.ico"]
        paths = [
            start + path for start in ("", f"/{token[:-1]}", f"/{token[:-1]}x") for path in paths
        ]
        assert get(url.port, paths) == [[404, False]] * len(paths)
        assert not any(token in " ".join(child.cmdline()) for child in server.children())


@pytest.mark.slow
def test_a_dashboard_that_is_not_shared_is_out_of_another_hosts_reach(hosts, tmp_path):
    desk, get = hosts
    Planted(tmp_path).add({"a": [1, 2]})
    with background() as start:
        start(*desk.inside(*TESTBED, "watch", tmp_path, "--port", 8050)).line()
        assert get(8050, ["/"]) == ["refused"]


@pytest.mark.parametrize("address", ["", "0.0.0.0", "lab-pc", "127.0.0.1:8050"])
def test_sharing_needs_one_address(address):
    with pytest.raises(InputError, match="is not one IPv4 address"):
        listen(share=address)
