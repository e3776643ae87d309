"""Run a command, or a shell, with an emulated B210 in the place of each radio of a lab's config.

    python -m tests.uhd.emulate lab.yaml -- testbed doctor lab.yaml

Start it in the checkout, with a Python that has UHD. The command sees no real USB device, and no
network but its own loopback. The links and the noise are those of the config's rehearsal, flat and
still. $B210_MEDIUM names the folder whose files are the cables: see b210/b210.cpp.
"""

import argparse
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from nodes.decibels import to_db
from testbed.config.load import load_config
from testbed.errors import InputError
from tests.uhd.build import UnavailableError, find_uhd
from tests.uhd.medium import open_medium

_LOOPBACK = 0.01  # each transmitter's own TX/RX to its RX2, through 40 dB
_ISOLATED = 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec setpriv --pdeathsig KILL "$@"'


def serial_of(node):
    pairs = dict(pair.partition("=")[::2] for pair in node.radio.device.split(","))
    if pairs.get("type", "b200") != "b200" or not re.fullmatch(r"\w{1,8}", pairs.get("serial", "")):
        raise InputError(f'{node.name}: only B210s are emulated. Give it a device like "31A0002".')
    return pairs["serial"]


def cable_up(medium, path):
    """Plug the config's radios in, and join the ports that it names."""
    nodes = load_config(path).network.nodes
    air = load_config(path, ["radio.backend=simulated"]).air
    sends, hears = {}, {}
    for node in nodes:
        medium.plug_in(serial_of(node))
        sends[node.name] = f"{serial_of(node)}:{node.radio.channel}"
        hears[node.name] = f"{sends[node.name]}:{node.radio.rx_antenna or 'RX2'}"

    channels = air.channels
    gains = {(sends[name], sends[name]): _LOOPBACK for name in air.senders}
    for relay, f in zip(air.relays, channels.f, strict=True):
        gains[sends[air.source], hears[relay]] = f
    for name, d, row in zip(air.destinations, channels.d, channels.g, strict=True):
        for sender, gain in zip(air.senders, [d, *row], strict=True):
            gains[sends[sender], hears[name]] = gain
    noises = zip(
        air.relays + air.destinations,
        [*channels.relay_noise, *channels.destination_noise],
        strict=True,
    )
    to_a_sample = air.sample_rate / air.bandwidth_hz
    medium.set_air(gains, {sends[name]: to_db(noise * to_a_sample) for name, noise in noises})


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.uhd.emulate",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("config", type=Path)
    parser.add_argument("command", nargs=argparse.REMAINDER, help="after --; by default a shell")
    arguments = parser.parse_args()
    with open_medium() as medium:
        try:
            cable_up(medium, arguments.config)
            uhd, seed = find_uhd(sys.executable), os.environ.get("B210_SEED", "0")
            environment = os.environ | medium.b210_environment(uhd, seed)
        except (InputError, UnavailableError) as error:
            parser.exit(2, f"error: {error}\n")
        command = arguments.command or [os.environ.get("SHELL", "sh")]
        print(f"The radios are emulated until {command[0]} ends.", file=sys.stderr)
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        isolated = ["unshare", "-rn", "sh", "-c", _ISOLATED, "sh", *command]
        return subprocess.run(isolated, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
