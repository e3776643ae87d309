"""A lab of radios on the real libuhd, in a network namespace that has only loopback.

UHD's discovery broadcasts on every interface, so whatever loads UHD is started through a `Lab`:

    with open_lab() as lab:  # in a test that is marked `usrp`
        lab.medium.set_air({("A1", "B1"): 1e-4j, ("A1", "B1:1"): 2e-4}, noise_dbm=-110)
        config = ...  # with device: lab.medium.plug_in("A1"), or device("A1", model="X310")
        result = lab.run_testbed("run", config, "--rounds", "3", "--json")

A B210 is emulated under UHD's own driver (b210/). For the other families a test device takes the
driver's place, and device/options.hpp lists its arguments and faults. The two kinds do not hear
each other. A lab has its own ports. All that it started ends with it, or with the starting thread.
"""

import os
import subprocess
from contextlib import ExitStack, contextmanager

from tests.namespaces import PATH, open_hosts
from tests.uhd.build import ROOT, build_device, find_uhd
from tests.uhd.medium import open_medium


def device(serial, **arguments):
    """Return the device string of a test device. A serial is hexadecimal."""
    pairs = {"type": "testdev", "serial": serial, **arguments}
    return ",".join(f"{key}={value}" for key, value in pairs.items())


@contextmanager
def open_lab(seed=0):
    """The `seed` fixes the B210s' crystals, phases and noise."""
    with ExitStack() as cleanup:
        yield Lab(cleanup, seed)


class Lab:
    def __init__(self, cleanup, seed):
        self._cleanup = cleanup
        self.uhd = find_uhd()
        self.medium = cleanup.enter_context(open_medium())
        self.folder = self.medium.folder
        """It also has the logs of what `start` started."""
        self._logs = []
        self.host = cleanup.enter_context(open_hosts()).add()
        self.environment = os.environ | {
            "PATH": PATH,
            "PYTHONPATH": str(ROOT),
            "OPENBLAS_NUM_THREADS": "1",
            "UHD_MODULE_PATH": str(build_device(self.uhd)),
            "UHD_LOG_CONSOLE_LEVEL": "warning",
            "TESTDEV_MEDIUM": str(self.folder),
            **self.medium.b210_environment(self.uhd, seed),
        }
        cleanup.callback(lambda: print(self.logs()))  # pytest shows this if the test failed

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

    def run_testbed(self, *arguments, **options):
        """Run `testbed` in the Python that has UHD, which must also have the whole project."""
        return self.run(self.uhd.python, "-m", "testbed", *arguments, **options)

    def logs(self):
        """Return what the processes from `start` have written so far."""
        return "\n".join(f"$ {command}\n{log.read_text()}" for command, log in self._logs)


def _end(process):
    process.kill()
    process.wait(30)
