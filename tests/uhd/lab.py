"""A lab of test devices on the real libuhd, in a network namespace that has only loopback.

UHD's discovery broadcasts on every interface, so whatever loads UHD is started through a `Lab`:

    with open_lab() as lab:  # skips the test if there is no UHD
        lab.set_air({("A1", "B1"): 1e-4j, ("A1", "B1:1"): 2e-4}, noise_dbm=-110)
        config = ...  # with device: device("A1"), or device("B1", channels=2, no_pps=1)
        lab.start_node("source", controller="tcp://127.0.0.1:5555")
        result = lab.run_testbed("controller", config, "--rounds", "3", "--json")

A lab has its own ports. Everything that it started ends with it, or with the thread that started
it. device/options.hpp lists a device's arguments and faults. At digital full scale a device sends
`tx_gain - 70` dBm, and receives `-10 - rx_gain` dBm.
"""

import os
import select
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.uhd.build import ROOT, UnavailableError, build_device, find_uhd

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])


def device(serial, **arguments):
    """Return the device string of a test device. A serial is hexadecimal."""
    pairs = {"type": "testdev", "serial": serial, **arguments}
    return ",".join(f"{key}={value}" for key, value in pairs.items())


def tx_full_scale_dbm(gain_db):
    return gain_db - 70


def rx_full_scale_dbm(gain_db):
    return -10 - gain_db


@contextmanager
def open_lab():
    """Yield a `Lab`. Without UHD, skip the test; or fail it, if TESTBED_REQUIRE_UHD=1."""
    with ExitStack() as cleanup:
        try:
            lab = Lab(cleanup)
        except UnavailableError as error:
            required = os.environ.get("TESTBED_REQUIRE_UHD") == "1"
            (pytest.fail if required else pytest.skip)(str(error))
        yield lab


class Lab:
    def __init__(self, cleanup):
        self._cleanup = cleanup
        self.uhd = find_uhd()
        module = build_device(self.uhd)
        memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
        folder = tempfile.TemporaryDirectory(prefix="uhd-lab-", dir=memory)
        self.folder = Path(cleanup.enter_context(folder))
        """The medium, and the logs of what `start` started."""
        self._logs = []
        self._namespace = self._make_namespace()
        self._environment = os.environ | {
            "PATH": _PATH,
            "PYTHONPATH": str(ROOT),
            "OPENBLAS_NUM_THREADS": "1",
            "UHD_MODULE_PATH": str(module),
            "UHD_LOG_CONSOLE_LEVEL": "warning",
            "TESTDEV_MEDIUM": str(self.folder),
        }
        cleanup.callback(lambda: print(self.logs()))  # pytest shows this if the test failed
        self.set_air({})

    def set_air(self, gains, noise_dbm=-110.0):
        """Set all links and the noise, from the next window on.

        `gains` maps (sender, receiver) to a complex amplitude gain. An antenna is named by its
        serial, or as "SERIAL:1" for the second channel. The noise is that of one *sample* at the
        antenna (a symbol of 4 samples has 6 dB less): one number, or a map by antenna with "*".
        """

        def antenna(name):
            return name if ":" in name or name == "*" else f"{name}:0"

        noises = noise_dbm if isinstance(noise_dbm, dict) else {"*": noise_dbm}
        lines = [f"noise {antenna(name)} {noises[name]}" for name in sorted(noises)]
        for (sender, receiver), gain in gains.items():
            gain = complex(gain)
            lines.append(f"link {antenna(sender)} {antenna(receiver)} {gain.real} {gain.imag}")
        draft = self.folder / "links.new"
        draft.write_text("\n".join(lines) + "\n")
        draft.rename(self.folder / "links")

    def start(self, *command, **environment):
        """Start a process in the lab, and return its `Popen`. Its output goes to `logs`."""
        log = self.folder / f"{len(self._logs)}.log"
        self._logs.append((" ".join(map(str, command)), log))
        with log.open("w") as output:
            process = subprocess.Popen(
                self._inside(command),
                env=self._environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._cleanup.callback(_end, process)
        return process

    def run(self, *command, timeout=120, **environment):
        """Run a process in the lab to its end, and return its `CompletedProcess`, with text."""
        return subprocess.run(
            self._inside(command),
            env=self._environment | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    def start_node(self, *names, controller):
        """Start one process of agents in the Python that has UHD."""
        return self.start(self.uhd.python, "-m", "nodes", *names, "--controller", controller)

    def run_testbed(self, *arguments, timeout=120):
        """Run the `testbed` command of the Python that runs the tests."""
        return self.run(Path(sys.executable).with_name("testbed"), *arguments, timeout=timeout)

    def logs(self):
        """Return what the processes from `start` have written so far."""
        return "\n".join(f"$ {command}\n{log.read_text()}" for command, log in self._logs)

    def _inside(self, command):
        enter = ["nsenter", f"--target={self._namespace}", "--user", "--net"]
        tie_to_parent = ["setpriv", "--pdeathsig", "KILL"]
        return [*enter, "--preserve-credentials", *tie_to_parent, *map(str, command)]

    def _make_namespace(self):
        """Return the id of a process that holds a new namespace, until its input is closed."""
        for tool in ("unshare", "nsenter", "setpriv", "ip"):
            if not shutil.which(tool, path=_PATH):
                raise UnavailableError(f"a network namespace needs Linux and `{tool}`")
        holder = subprocess.Popen(
            ["unshare", "-rn", "sh", "-c", "ip link set lo up && echo ready && exec cat"],
            env={"PATH": _PATH},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._cleanup.enter_context(holder)
        self._cleanup.callback(_end, holder)
        answered = select.select([holder.stdout], [], [], 30)[0]
        answer = holder.stdout.readline().strip() if answered else "no answer in 30 s"
        if answer != "ready":
            raise UnavailableError(f"cannot make a network namespace: {answer}")
        return holder.pid


def _end(process):
    process.kill()
    process.wait(30)
