"""A testbed for cooperative relaying on software-defined radios.

These names load on first use, so that the command line starts without numpy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.beamforming import (
        Channels,
        PowerLimits,
        Solution,
        Weights,
        powers,
        rate,
        snr,
        solve,
        upper_bound,
    )
    from testbed.captures.reading import measure_capture
    from testbed.channels import draw_channels, read_channels
    from testbed.experiments.scripting import start_network
    from testbed.records import open_run

__all__ = [
    "Channels",
    "PowerLimits",
    "Solution",
    "Weights",
    "draw_channels",
    "measure_capture",
    "open_run",
    "powers",
    "rate",
    "read_channels",
    "snr",
    "solve",
    "start_network",
    "upper_bound",
]

_HOMES = {  # of those that are not in controller.beamforming
    "draw_channels": "testbed.channels",
    "measure_capture": "testbed.captures.reading",
    "open_run": "testbed.records",
    "read_channels": "testbed.channels",
    "start_network": "testbed.experiments.scripting",
}

if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES.get(name, "controller.beamforming")), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
