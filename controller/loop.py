"""One round, from top to bottom."""

import copy
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence

from controller.beamforming import Scheme, Solution, Weights, fit_to_limits
from controller.csi import Sounding
from controller.network import Network
from controller.record import Record
from controller.results import Round, Turn
from controller.sweep import Point, visit

_LONGEST_ERROR = 500


def run_rounds(
    network: Network, schemes: Mapping[str, Scheme], record: Record, points: Sequence[Point]
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk."""
    names = list(schemes)
    for number in itertools.count(record.rounds + 1):
        lap, index = visit(number, len(points))
        network.move_to(points[index])
        sounding = network.sound()
        turns = {}
        first = lap % len(names)  # at no point does one scheme always get the freshest channels
        for name in names[first:] + names[:first]:
            turns[name] = _take_turn(network, name, schemes[name], sounding)
            sounding = turns[name].sounding
        result = Round(
            number, time.time(), tuple(turns[name] for name in names), points[index].values
        )
        record.add(result, network)
        yield result


def _take_turn(network: Network, name: str, scheme: Scheme, sounding: Sounding) -> Turn:
    if sounding.channels is None:
        return Turn(name, sounding, None, 0.0)

    started = time.perf_counter()
    try:
        # Copies, so that nothing a scheme does to them reaches the next scheme or the record.
        weights = scheme(*copy.deepcopy((sounding.channels, network.limits)))
        solve_s = time.perf_counter() - started
        if not isinstance(weights, Weights):
            raise TypeError(f"it returned {type(weights).__name__}, and not Weights")
        network.admissible(weights)
    except (Exception, SystemExit) as error:
        text = f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]
        network.journal.note("", "scheme", f"{name} loses its frame: {text}")
        return Turn(name, sounding, None, time.perf_counter() - started, text)
    for note in weights.notes if isinstance(weights, Solution) else ():
        network.journal.note("", "solver", f"{name}: {note}")

    if network.sounding_is_old:  # the prediction must be for the channels as they are now
        sounding = network.sound()
        if sounding.channels is None:
            return Turn(name, sounding, None, solve_s)
        weights = fit_to_limits(sounding.channels, network.limits, weights)

    return Turn(name, sounding, network.transmit(weights), solve_s)
