"""One round, from top to bottom: sound, and for each scheme solve and transmit, and record."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from controller.beamforming import Scheme, Solution, call_scheme, fit_to_limits
from controller.network import Network
from controller.record import Record
from controller.results import Delivery, FrameResult, Round, Sounding
from controller.settings import Point
from controller.transmission.transfer import Transfer

OnFrame = Callable[[int, FrameResult], None]
"""Called with a round's number, while the nodes still hold the frame's samples."""

_LONGEST_ERROR = 500


def run_rounds(
    network: Network,
    schemes: Mapping[str, Scheme],
    record: Record,
    points: Sequence[Point],
    transfer: Transfer | None = None,
    on_frame: OnFrame | None = None,
) -> Iterator[Round]:
    """Yield round after round, each once it is on disk, until any `transfer` is over."""
    while not (transfer and transfer.over):
        lap, index = lap_and_point(record.rounds + 1, len(points))
        network.move_to(points[index])
        sounding = network.sound()
        yield finish_round(
            network, schemes, record, points[index], lap, sounding, transfer, on_frame
        )


def finish_round(
    network: Network,
    schemes: Mapping[str, Scheme],
    record: Record,
    point: Point,
    lap: int,
    sounding: Sounding,
    transfer: Transfer | None = None,
    on_frame: OnFrame | None = None,
) -> Round:
    """Send a frame for each scheme, if there are any, and store them with the latest `sounding`."""
    number, order, frames, soundings = record.rounds + 1, deque(schemes), {}, [sounding]
    order.rotate(-lap)  # so that no scheme always gets the freshest channels
    for name in order:
        frames[name] = frame = _solve_and_transmit(
            network, name, schemes[name], soundings[-1], transfer
        )
        if on_frame:
            on_frame(number, frame)
        soundings += [frame.fresher] if frame.fresher else []
    in_order = tuple(frames[name] for name in schemes)
    if transfer and not any(frame.transmission for frame in in_order):
        transfer.miss()
    deliveries = transfer.deliveries() if transfer else ()
    return store_round(network, record, point, soundings, in_order, deliveries)


def store_round(
    network: Network,
    record: Record,
    point: Point,
    soundings: Iterable[Sounding],
    frames: Iterable[FrameResult],
    deliveries: Sequence[Delivery] = (),
) -> Round:
    """Return the next round, once it is on disk."""
    parts = tuple(soundings), tuple(frames), point.values, point.modulation, network.limits
    result = Round(record.rounds + 1, time.time(), *parts)
    record.add(result, network.first_cycle, deliveries, network.nodes, network.take_events())
    return result


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]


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
        solution = call_scheme(scheme, sounding.channels, network.limits)
        solve_s = time.perf_counter() - started
        weights = network.admissible(solution)
    except (Exception, SystemExit) as error:
        text = describe(error)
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
