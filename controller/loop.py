"""One round, from top to bottom: sound, and for each scheme solve and transmit, and record."""

import copy
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from controller.beamforming import Scheme, Solution, Weights, fit_to_limits
from controller.network import Network
from controller.record import Record
from controller.results import FrameResult, Round, Sounding
from controller.settings import Point
from controller.transmission.transfer import Transfer

_LONGEST_ERROR = 500


def run_rounds(
    network: Network,
    schemes: Mapping[str, Scheme],
    record: Record,
    points: Sequence[Point],
    transfer: Transfer | None = None,
    on_frame: Callable[[int, FrameResult], None] | None = None,
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until any `transfer` is over.

    `on_frame` is called while the nodes still hold the frame's samples.
    """
    names = list(schemes)
    network.count_air_time_from(record.air_time_s)
    for number in itertools.count(record.rounds + 1):
        lap, index = lap_and_point(number, len(points))
        network.move_to(point := points[index])
        sounding, frames = network.sound(), {}
        first = lap % len(names)  # so that no scheme always gets the freshest channels
        for name in names[first:] + names[:first]:
            frames[name] = _solve_and_transmit(network, name, schemes[name], sounding, transfer)
            if on_frame:
                on_frame(number, frames[name])
            sounding = frames[name].latest
        in_order = tuple(frames[name] for name in names)
        result = Round(
            number, time.time(), in_order, point.values, point.modulation, network.limits
        )
        if transfer and not any(frame.transmission for frame in in_order):
            transfer.miss()
        deliveries = transfer.deliveries() if transfer else ()
        record.add(result, network.first_cycle, deliveries, network.nodes, network.take_events())
        yield result
        if transfer and transfer.over:
            return


def lap_and_point(number: int, points: int) -> tuple[int, int]:
    """Return the pass over a sweep's points that round `number` is in, and its point, both from 0.

    Passes go forth and back, so that a steady drift weighs on every point alike.
    """
    lap, step = divmod(number - 1, points)
    return lap, points - 1 - step if lap % 2 else step


def _solve_and_transmit(
    network: Network, name: str, scheme: Scheme, sounding: Sounding, transfer: Transfer | None
) -> FrameResult:
    if sounding.channels is None:
        return FrameResult(name, sounding, None, 0.0)

    started = time.perf_counter()
    try:
        # Copies, so that nothing a scheme does to them reaches the next scheme or the record.
        solution = scheme(*copy.deepcopy((sounding.channels, network.limits)))
        solve_s = time.perf_counter() - started
        if not isinstance(solution, Weights):
            raise TypeError(f"it returned {type(solution).__name__}, and not Weights")
        weights = network.admissible(solution)
    except (Exception, SystemExit) as error:
        text = f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]
        network.note("scheme", f"{name} loses its frame: {text}")
        return FrameResult(name, sounding, None, time.perf_counter() - started, text)
    for note in solution.notes if isinstance(solution, Solution) else ():
        network.note("solver", f"{name}: {note}")

    fresher = None
    if network.sounding_is_old:  # old channels could make the weights break the limits
        fresher = network.sound()
        same_nodes = fresher.failures.keys() == sounding.failures.keys()
        if not (
            fresher.channels and same_nodes and fresher.started_up_in == sounding.started_up_in
        ):
            network.note("changed", f"{name} loses its frame: the network has changed")
            return FrameResult(name, sounding, None, solve_s, fresher=fresher)
        weights = fit_to_limits(fresher.channels, network.limits, weights)

    sent = network.transmit(weights, transfer, name, solved_on=sounding)
    return FrameResult(name, sounding, sent, solve_s, fresher=fresher)
