"""A network for a script to drive, through the same calls as the loop. See docs/python.md."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.network import Network
from testbed.config.load import load_config
from testbed.running.folder import mark_started, new_run_folder
from testbed.running.network import open_network


@contextmanager
def start_network(
    config: str | os.PathLike[str] | None = None,
    *,
    overrides: Iterable[str] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    launch: bool = True,
) -> Iterator[Network]:
    """Yield a started network, whose radios are closed when the block ends.

    `config`, `overrides` and `seed` are as `testbed run` takes them. With `launch=False` it waits
    for agents that run elsewhere, as `testbed controller` does. `out` keeps the resolved config,
    the nodes' log and the air's truth. Raises `ValueError` for bad input, and `RuntimeError` if
    the network fails.
    """
    assignments = [overrides] if isinstance(overrides, str) else overrides
    loaded = load_config(None if config is None else Path(config), assignments, seed=seed)
    with ExitStack() as stack:
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory(prefix="testbed-"))
        folder = stack.enter_context(new_run_folder(loaded, Path(out), launch=launch))
        network = stack.enter_context(open_network(loaded, folder, launch=launch))
        network.start()
        mark_started(folder)
        yield network
