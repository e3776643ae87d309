"""How many nodes one process can serve, given its limit on open files."""

import contextlib
import resource
import sys

from nodes.errors import AdvisedError

MAX_SOCKETS = 65_535
"""The most that ZeroMQ can be set to allow. Its default is 1,023."""

# An agent connects to the controller, and on a simulated radio to the air. Until its first
# message, each connection has two more ZeroMQ sockets that report the handshake.
_SOCKETS_PER_AGENT = 6
_FILES_PER_AGENT = 2 + _SOCKETS_PER_AGENT * (1 if sys.platform == "linux" else 2)
_MOST_AGENTS = MAX_SOCKETS // _SOCKETS_PER_AGENT
_SPARE_FILES = 40
_RAISE_IT = (
    "or raise the hard limit (`ulimit -Hn`): by `nofile` in /etc/security/limits.conf, "
    "`LimitNOFILE` in systemd, or `launchctl limit maxfiles` on macOS."
)


class TooManyNodesError(AdvisedError, RuntimeError):
    kind = "too many nodes"


def room_for_agents(wanted: int) -> int:
    """Return how many of `wanted` agents one process can host, once its limit is raised."""
    return min(wanted, _room(wanted, _FILES_PER_AGENT, 0), _MOST_AGENTS)


def require_room_for_agents(agents: int) -> None:
    if agents > (most := room_for_agents(agents)):
        limit = f"ZeroMQ's {MAX_SOCKETS:,} sockets" if most == _MOST_AGENTS else _limits()
        raise TooManyNodesError(
            f"{agents:,} agents are too many for one process: {limit} allow {most:,}",
            f"Share the names among several processes, {_RAISE_IT}",
            most=most,
        )


def require_room_for_peers(nodes: int, other_files: int = 0) -> None:
    """Let the controller or the air have a connection to each node, or raise."""
    if nodes > (most := _room(nodes, 1, other_files)):
        raise TooManyNodesError(
            f"{nodes:,} nodes are too many for this host: {_limits()} allow {most:,}",
            f"Use fewer nodes, {_RAISE_IT}",
            most=most,
        )


def _limits() -> str:
    return f"{resource.getrlimit(resource.RLIMIT_NOFILE)[0]:,} open files a process"


def _room(nodes: int, files_each: int, other_files: int) -> int:
    """Raise the soft limit, and return the number of nodes that it then has room for."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return nodes
    limit = 2 * (nodes * files_each + other_files + _SPARE_FILES)  # reconnecting takes more
    limit = limit if hard == resource.RLIM_INFINITY else min(limit, hard)
    while limit > soft:
        with contextlib.suppress(ValueError, OSError):  # macOS has a cap below its hard limit
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            soft = limit
        limit = limit * 15 // 16
    return max((soft - other_files - _SPARE_FILES) // files_each, 0)
