"""From a list of named links to f, g and d."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from controller.beamforming import Channels
from testbed.channels.named import ChannelFile, check_size, name_key
from testbed.channels.series import ChannelSeries
from testbed.channels.sheet import LineError
from testbed.channels.table import LinkRow

SOURCE = "source"

_NUMBERED_RELAY = re.compile(r"relay-?\d+")
_DEFAULT_NAME = re.compile(r"(relay|dest)-\d+")
_MARKUP = re.compile(r"<.*?>|&\w+;|[*`]")


def from_links(
    links: Sequence[LinkRow],
    relays: Sequence[str] | None,
    destinations: Sequence[str] | None,
    noise: float,
) -> ChannelFile:
    """Place each link by its nodes' names. Roles that are not given are inferred."""
    if relays is None or destinations is None:
        relays, destinations = infer_roles(links, relays, destinations)
    check_size(len(relays), len(destinations))

    # One matrix holds all three: row and column 0 are the source's, then come the relays.
    names = [SOURCE, *relays, *destinations]
    places = {name_key(name): i for i, name in enumerate(names)} | {
        n: i for i, n in enumerate(names)
    }
    first_destination = 1 + len(relays)
    gains = np.zeros((len(names), first_destination), dtype=np.complex128)
    lines: dict[tuple[int, int], int] = {}

    def place(name: str, line: int) -> int:
        if (found := places.get(name, places.get(name_key(name)))) is None:
            nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0)[0]
            raise LineError(line, f"the network has no node {name!r}. Did you mean {nearest}?")
        return found

    for link in links:
        sender, receiver = place(link.sender, link.line), place(link.receiver, link.line)
        route = f"from {names[sender]} to {names[receiver]}"
        if not (sender == 0 < receiver or sender < first_destination <= receiver):
            raise LineError(
                link.line,
                f"there can be no link {route}. Links go from the source to a relay or a "
                "destination, or from a relay to a destination",
            )
        if (first := lines.setdefault((receiver, sender), link.line)) != link.line:
            raise LineError(link.line, f"the link {route} is already given in line {first}")
        gains[receiver, sender] = link.gain

    heard = gains[first_destination:]
    channels = Channels(f=gains[1:first_destination, 0], g=heard[:, 1:], d=heard[:, 0])
    noises = np.full(len(relays), noise), np.full(len(destinations), noise)
    return ChannelFile(ChannelSeries.still(channels), tuple(relays), tuple(destinations), *noises)


def infer_roles(
    links: Sequence[LinkRow], relays: Sequence[str] | None, destinations: Sequence[str] | None
) -> tuple[Sequence[str], Sequence[str]]:
    """A node is a relay if it sends, or is called relay-N. Any other is a destination."""
    spellings: dict[str, str] = {}
    for link in links:
        for name in (link.sender, link.receiver):
            key = name_key(name)
            spellings.setdefault(key, key if _DEFAULT_NAME.fullmatch(key) else name)
    senders = {name_key(link.sender) for link in links}
    if SOURCE not in senders:
        raise LineError(links[0].line, f"no link comes from the source, which is named {SOURCE!r}")

    nodes = spellings.keys() - {SOURCE, *map(name_key, [*(relays or ()), *(destinations or ())])}
    sending = {key for key in nodes if key in senders or _NUMBERED_RELAY.fullmatch(key)}
    # A default name says what a node is, so that a row with from and to swapped is an error.
    sending -= {key for key in sending if key.startswith("dest-") and key[5:].isdecimal()}
    check_size(len(sending), max(len(nodes - sending), 1))
    _refuse_misspellings(links)
    if relays is None:
        relays = _in_natural_order(spellings[key] for key in sending)
    if destinations is None:
        destinations = _in_natural_order(spellings[key] for key in nodes - sending)
    return relays, destinations


def _refuse_misspellings(links: Sequence[LinkRow]) -> None:
    """Refuse a name that occurs once and is one slip away from `source`, `relay-N` or `dest-N`.

    So is another node's name in markup. It would otherwise become a node of its own, and such a
    destination would be the worst one.
    """
    routes = {(name_key(link.sender), name_key(link.receiver)): link for link in links}
    rows = Counter(key for route in routes for key in route)
    for route, link in routes.items():
        for key, name in zip(route, (link.sender, link.receiver), strict=True):
            if rows[key] > 1:
                continue
            number = key[len(key.rstrip("0123456789")) :]
            usual = [f"relay-{number}", f"dest-{number}"] if number else [SOURCE]
            near = difflib.get_close_matches(key, usual, n=1, cutoff=0.8)
            for meant in *near, _MARKUP.sub("", key):
                mended = tuple(meant if node == key else node for node in route)
                if meant in rows and mended not in routes:
                    raise LineError(link.line, f"{name!r} occurs only here. Did you mean {meant}?")


def _in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort relay-2 before relay-10."""
    return sorted(names, key=lambda n: (re.sub(r"\d+", lambda m: m[0].zfill(20), name_key(n)), n))
