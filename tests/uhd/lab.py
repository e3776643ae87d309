"""A lab of test devices on the real libuhd, in a network namespace that has only loopback.

UHD's discovery broadcasts on every interface, so whatever loads UHD is started through a `Lab`:

    with open_lab() as lab:  # in a test that is marked `usrp`
        lab.set_air({("A1", "B1"): 1e-4j, ("A1", "B1:1"): 2e-4}, noise_dbm=-110)
        config = ...  # with device: device("A1"), or device("B1", channels=2, no_pps=1)
        result = lab.run_testbed("run", config, "--rounds", "3", "--json")

A lab has its own ports. Everything that it started ends with it, or with the thread that started
it. device/options.hpp lists a device's arguments and faults. At digital full scale a device sends
`tx_gain - 70` dBm, and receives `-10 - rx_gain` dBm.
"""

import os
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from tests.namespaces import PATH, open_hosts
from tests.uhd.build import ROOT, build_device, find_uhd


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
    with ExitStack() as cleanup:
        yield Lab(cleanup)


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
        self.host = cleanup.enter_context(open_hosts()).add()
        self.environment = os.environ | {
            "PATH": PATH,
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

    def last_sent(self, serial):
        """Return when a device's latest burst ends, by `time.monotonic`; `None` if it sent none."""
        ring = self.folder / f"{serial}:0.ring"  # begins with its carrier, its rate and this
        return (ring.exists() and float(np.fromfile(ring, np.float64, 3)[2])) or None

    def start(self, *command, **environment):
        """Start a process in the lab, and return its `Popen`. Its output goes to `logs`."""
        log = self.folder / f"{len(self._logs)}.log"
        self._logs.append((" ".join(map(str, command)), log))
        with log.open("w") as output:
            process = subprocess.Popen(
                self.host.inside(*command),
                env=self.environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._cleanup.callback(_end, process)
        return process

    def run(self, *command, timeout=120, **environment):
        """Run a process in the lab to its end, and return its `CompletedProcess`, with text."""
        return subprocess.run(
            self.host.inside(*command),
            env=self.environment | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    def start_node(self, *names):
        """Start one process of agents, for a controller at the default address."""
        return self.start(self.uhd.python, "-m", "nodes", *names)

    def run_testbed(self, *arguments):
        """Run `testbed` in the Python that has UHD, which must also have the whole project."""
        return self.run(self.uhd.python, "-m", "testbed", *arguments)

    def logs(self):
        """Return what the processes from `start` have written so far."""
        return "\n".join(f"$ {command}\n{log.read_text()}" for command, log in self._logs)


def _end(process):
    process.kill()
    process.wait(30)
