"""Two faults of a transmitter that the budget charges to drift, and that no better clock mends."""

import math

import numpy as np
from scipy.special import stdtrit

from testbed.analysis.walk import relay_walks
from testbed.config.frame import with_longer_margin
from testbed.diagnosis import remedies
from testbed.diagnosis.cases import Case, named
from testbed.diagnosis.remedies import Remedy

_ROUNDS = 60  # the latest, in which evidence is looked for
_LEAST_FRAMES = 3
_CONFIDENCE = 0.995
_WRAPPING = 2.0  # rad² between two soundings, above which whole turns go unseen
_STEADY_SIZE = 0.15  # the deviation of a link's size over its mean
_LEAST_SHARE = 0.4  # of the drift


def seen_transient(case: Case) -> str | None:
    """Phase noise and motion disturb either end of a burst, and a transient always its start."""
    frames = case.setup.run.frames(_latest_rounds(case))
    rows = ((f, case.setup.tally.measurable(f) & np.isfinite(f.transient_db)) for f in frames)
    known = [(frame, row) for frame, row in rows if row.any()]
    if len(known) < _LEAST_FRAMES:
        return None
    means_db = np.array([frame.transient_db[row].mean() for frame, row in known])
    drift_db = np.mean([frame.loss_db["drift"][row].mean() for frame, row in known])
    if means_db.mean() < _LEAST_SHARE * drift_db:
        return None
    error_db = means_db.std(ddof=1) / math.sqrt(means_db.size)
    if means_db.mean() <= stdtrit(means_db.size - 1, _CONFIDENCE) * error_db:
        return None
    return "each burst's gain is still settling at its start"


def seen_walk(case: Case) -> str | None:
    """The links' phases move between soundings, and neither their sizes nor the locks show it."""
    setup, rounds = case.setup, _latest_rounds(case)
    run = setup.run
    whole = [
        (sounding, channels)
        for sounding in run.soundings(rounds)
        if (channels := sounding.channels) and tuple(sounding.destinations) == run.destinations
    ]
    if not whole or setup.frame.subcarriers > 1:  # whose groups' links change with their width
        return None
    links = np.array([np.column_stack([c.d, c.g]) for _, c in whole])
    variance = np.array([np.column_stack([c.d_variance, c.g_variance]) for _, c in whole])
    # The locks' errors are not stored alone, but as a part of each link's variance.
    shares = np.divide(variance, abs(links) ** 2, out=np.ones(links.shape), where=links != 0)
    cycle_s = setup.frame.cycle / run.about["sample_rate"]
    steps_s = np.diff([sounding.cycle for sounding, _ in whole]) * cycle_s
    walks = relay_walks(links, variance, np.median(shares, axis=0), steps_s)
    # A phase of variance v takes at most exp(−v) from a beam.
    least = _LEAST_SHARE * case.part_db("drift") * math.log(10) / 10
    age_s = case.frame.weights_age_s
    sizes = abs(links).std(axis=0) <= _STEADY_SIZE * abs(links).mean(axis=0)
    holds = sizes.mean(axis=0) >= 0.5  # motion that was predicted leaves only small steps
    clear = {r: w for r, w in walks.items() if w.is_clear and w.rate * age_s > least and holds[r]}
    if not clear:
        return None
    names, fastest = named([setup.transmitters[relay] for relay in clear]), max(clear.values())
    or_more = " or more" * (fastest.rate * fastest.step_s > _WRAPPING)
    return (
        f"the phase of {names} walks, the fastest by {fastest.degrees_in(1):.0f}°{or_more} in 1 s"
    )


def transient(case: Case) -> Remedy:
    frame = case.setup.frame
    longer = frame.burst // 4
    return Remedy(
        remedies.reframed(case, with_longer_margin(frame, longer)),
        "The transmitters then settle before the first symbol, and a cycle takes longer.",
        "`testbed doctor` names the transmitter, and the margin that it needs.",
    )


def walk(case: Case) -> Remedy:
    """Only younger weights help, so the frame is shortened as it is against any drift."""
    shorter = remedies.drift(case)
    by_hand = (
        "A relay's TX and RX synthesisers walk apart, which no reference mends. Let the radios "
        "warm up out of draughts, and check that their cables and antennas hold still."
    )
    return Remedy(shorter.changes, shorter.price, by_hand)


def _latest_rounds(case: Case) -> range:
    return range(max(case.frame.round - _ROUNDS, 0) + 1, case.frame.round + 1)
