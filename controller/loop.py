"""One round, from top to bottom."""

import copy
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from controller.beamforming import Scheme, Solution, Weights, fit_to_limits
from controller.csi.estimator import Sounding
from controller.network import Network
from controller.record.writer import Record
from controller.results import FrameResult, Round
from controller.sweep import Point, visit
from controller.transmission.transfer import Transfer

_LONGEST_ERROR = 500


def run_rounds(
    network: Network,
    schemes: Mapping[str, Scheme],
    record: Record,
    points: Sequence[Point],
    transfer: Transfer | None = None,
    on_turn: Callable[[int, FrameResult], None] | None = None,
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until any `transfer` is over.

    `on_turn` is called while the nodes still hold the frame's samples.
    """
    names = list(schemes)
    for number in itertools.count(record.rounds + 1):
        lap, index = visit(number, len(points))
        network.move_to(points[index])
        sounding = network.sound()
        turns = {}
        first = lap % len(names)  # at no point does one scheme always get the freshest channels
        for name in names[first:] + names[:first]:
            turns[name] = _take_turn(network, name, schemes[name], sounding, transfer)
            if on_turn:
                on_turn(number, turns[name])
            sounding = turns[name].sounding
        result = Round(
            number, time.time(), tuple(turns[name] for name in names), points[index].values
        )
        if transfer and not any(turn.transmission for turn in result.turns):
            transfer.miss()
        record.add(result, network, transfer)
        yield result
        if transfer and transfer.over:
            return


def _take_turn(
    network: Network, name: str, scheme: Scheme, sounding: Sounding, transfer: Transfer | None
) -> FrameResult:
    if sounding.channels is None:
        return FrameResult(name, sounding, None, 0.0)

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
        return FrameResult(name, sounding, None, time.perf_counter() - started, text)
    for note in weights.notes if isinstance(weights, Solution) else ():
        network.journal.note("", "solver", f"{name}: {note}")

    if network.sounding_is_old:  # the prediction must be for the channels as they are now
        solved_for, sounding = sounding, network.sound()
        same_nodes = sounding.missing.keys() == solved_for.missing.keys()
        if not (sounding.channels and same_nodes and sounding.since == solved_for.since):
            network.journal.note("", "changed", f"{name} loses its frame: the network has changed")
            return FrameResult(name, sounding, None, solve_s)
        weights = fit_to_limits(sounding.channels, network.limits, weights)

    return FrameResult(name, sounding, network.transmit(weights, transfer, name), solve_s)
