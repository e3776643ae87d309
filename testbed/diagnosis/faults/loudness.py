"""Links so loud that the radios' own errors stand above the noise, or too weak to estimate."""

import math
from collections.abc import Iterator, Mapping

from nodes.decibels import from_db, to_db
from testbed.diagnosis.cases import LOUD_DB, Case
from testbed.diagnosis.observations import Ends
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy

WEAKEST_DB = -10.0
"""Below this, the error of a link's estimate shows in the measured SNR."""

_MARGIN_DB = 10.0  # a link is too loud this far above `LOUD_DB`, and advice aims this far inside
_OWN_CLOCKS_DB = 32.0  # the SNR to which phase noise may hold radios that share no reference
_REAL_PULSES = 2 / 3  # of the whole loss. Up to half of a radio's own errors pass for pulses


def check(setup: Setup, snrs_db: Mapping[Ends, float]) -> Iterator[Finding]:
    """Check each node's best link, in and out. One weak link among good ones is fading."""
    into: dict[str, Ends] = {}
    out_of: dict[str, Ends] = {}
    for sender, receiver in sorted(snrs_db, key=snrs_db.__getitem__):
        into[receiver] = out_of[sender] = sender, receiver  # the strongest stays
    for link in dict.fromkeys([*into.values(), *out_of.values()]):
        snr_db, (sender, receiver) = snrs_db[link], link
        text = f"the link from {sender} to {receiver} has {snr_db:.1f} dB"
        if snr_db > LOUD_DB + _MARGIN_DB:
            step_db = math.ceil(snr_db - LOUD_DB)
            advice = f"Put {step_db} dB of attenuation in it, or {_step(setup, sender, -step_db)}."
            yield Finding(receiver, "link level", "warning", f"too loud: {text}", advice)
        elif snr_db < WEAKEST_DB:
            step_db = math.ceil(WEAKEST_DB + _MARGIN_DB - snr_db)
            advice = f"Take {step_db} dB of loss out of it, or {_step(setup, sender, step_db)}."
            subject = receiver if into[receiver] == link else sender
            text = f"too weak: {text}, and {subject} has none better"
            yield Finding(subject, "link level", "warning", text, advice)


def less_power(
    case: Case, step_db: int, regained_db: float, also: Mapping[str, str], by_hand: str
) -> Remedy:
    """Lower the limits by `step_db`, which takes `regained_db` off the loss."""
    assert case.loss is not None
    top_db, now_db = case.total_db - step_db, case.loss.measured_db
    lower_db = [point for point in case.setup.swept_db if point < top_db - 1e-6]
    changes = case.setup.power_changes(-step_db, [*lower_db, top_db])
    then_db = now_db + regained_db - step_db
    price = (
        f"That recovers the agreement with the prediction, and no SNR: expect about "
        f"{then_db:.0f} dB, down from {now_db:.0f} dB."
    )
    return Remedy({**changes, **also}, price, by_hand, then_db)


def _step(setup: Setup, sender: str, step_db: int) -> str:
    """Return how to change the power that one node sends with."""
    before_db, verb = setup.reported(sender, "tx_gain_db"), "raise" if step_db > 0 else "lower"
    if setup.power_unit == "dBm" or before_db is None:  # limits in dBm hold whatever the gain
        return f"{verb} the power limits by {abs(step_db)} dB"
    lowest, highest = setup.reported(sender, "tx_gain_range_db") or (-math.inf, math.inf)
    after_db = min(max(before_db + step_db, lowest), highest)
    text = f"{verb} the tx_gain of {sender} from {before_db:g} to {after_db:g} dB"
    left_db = abs(before_db + step_db - after_db)
    return f"{text}, which leaves {left_db:g} dB to find" if left_db else text


def explain(case: Case) -> Iterator[Diagnosis]:
    """The radios' own floor is 1 / measured − 1 / predicted. The noise should lie well above it."""
    loss = case.loss
    if not loss or loss.stale_db > 0 or case.part_db("interference") > _REAL_PULSES * loss.whole_db:
        return
    drifts = loss.largest == "drift"
    least_db = _OWN_CLOCKS_DB if drifts and not case.setup.shares_a_reference else LOUD_DB
    if loss.measured_db >= least_db and loss.predicted_db >= LOUD_DB:
        # Slight movement and an oscillator's noise look alike in the budget.
        limit = "the radios themselves, or slight movement," if drifts else "the radios themselves"
        seen = f"{loss.whole_db:.2f} dB {case.where}: {limit} hold the SNR to "
        step_db = max(math.ceil(to_db(from_db(loss.whole_db) - 1) + _MARGIN_DB), 6)
        by_hand = f"{step_db} dB of attenuation does the same."
        remedy = less_power(case, step_db, loss.whole_db, {}, by_hand)
        yield Diagnosis("too loud", f"{seen}{loss.measured_db:.0f} dB", remedy)
