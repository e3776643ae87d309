"""For each cause, the settings to change. None is advised that is already in force."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from nodes.phy.burst import BLOCK
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.units import Power
from testbed.config.backends import is_simulated
from testbed.config.frame import MARGIN_SYMBOLS, least_pause
from testbed.diagnosis.cases import Case, named

# These leave room for a free-running node's search.
_SHORTEST_PAUSE_S = 4e-3
_SHORTEST_BURST_S = 4e-3
_LEAST_GROUPS = 16
_MOST_BURSTS = 64
_MOST_GROUPS = 1024
_MOST_SAMPLES_PER_SYMBOL = 64
_GOOD_DBFS = -18.0  # for a transmitter's limit
_SWEEP_SPAN_DB = 20.0


@dataclass(frozen=True)
class Remedy:
    changes: Mapping[str, str] = field(default_factory=dict)
    """Config keys and their new values, as `--set` takes them. They are meant together."""
    price: str = ""
    """What the changes give up."""
    by_hand: str = ""
    """What no setting does."""
    lower_snr_db: float | None = None
    """The SNR to expect, if the changes lower it."""

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.changes.items())
        parts = [f"Set {settings}.", self.price] if settings else []
        return " ".join(filter(None, [*parts, self.by_hand]))


WITHOUT_A_CONFIG = Remedy(by_hand="No setting is advised, since its resolved.yaml cannot be read.")


def fault(_: Case) -> Remedy:
    return Remedy(by_hand="`testbed doctor` checks each node.")


def unsent(case: Case) -> Remedy:
    if case.frame.error:
        return Remedy(by_hand="Mend the scheme, or leave it out.")
    return Remedy(by_hand="A quicker scheme leaves the network less time to change.")


def undecoded(case: Case) -> Remedy:
    simpler = " A simpler modulation helps too." * (case.frame.modulation != "bpsk")
    echoes = "If that changes nothing, `testbed doctor` shows whether echoes spoil its link."
    return Remedy(by_hand=f"Raise the source's power, or bring the relay nearer.{simpler} {echoes}")


def clipping(case: Case) -> Remedy:
    return _automatic_gain(case, case.clipped, "Put 20 dB of attenuation before {}.")


def rounding(case: Case) -> Remedy:
    def is_at_its_most(node: str, gain_db: float | None) -> bool:
        _, most_db = case.setup.read_back.get(node, {}).get("rx_gain_range_db", (0, math.inf))
        return bool((gain_db or 0) >= most_db)

    names = [level.node for level in case.coarse]
    if all(is_at_its_most(level.node, level.rx_gain_db) for level in case.coarse):
        return Remedy(by_hand=f"The gain is at its most. Put an amplifier before {named(names)}.")
    otherwise = "Something loud holds the gain down at {}. Attenuate it, or filter it out."
    return _automatic_gain(case, names, otherwise)


def too_loud(case: Case) -> Remedy:
    assert case.loss is not None
    # The radios' own floor is 1 / measured − 1 / predicted. The noise is put 10 dB above it.
    floor_over_noise = 10 ** (case.loss.whole_db / 10) - 1
    step_db = max(math.ceil(10 * math.log10(floor_over_noise) + 10), 6)
    return _less_power(
        case, step_db, case.loss.whole_db, {}, f"{step_db} dB of attenuation does the same."
    )


def transmit_range(case: Case) -> Remedy:
    """Send the same power with a larger digital signal, and give up what then does not fit."""
    setup, config = case.setup, case.setup.config
    here_db, points = _total_db(case), sorted(map(_db, config.sweep.total))
    kept = [point for point in points if point <= here_db + _SWEEP_SPAN_DB]
    step_db = math.floor(_GOOD_DBFS - case.sent_dbfs - (max(kept) - here_db if kept else 0))
    in_dbm = setup.run.about["power_unit"] == "dBm"

    def tx_gain(node: str) -> str | None:
        gain_db = setup.radio(node, "tx_gain")
        return None if gain_db is None else f"{gain_db - min(step_db, room_db):g} dB"

    def full_scale(node: str) -> str | None:
        given = setup.radio(node, "full_scale")
        return f"{_db(given) - step_db:g} dBm" if given and in_dbm else None

    rooms = (
        setup.radio(node, "tx_gain") - span[0]
        for node in setup.transmitters
        if (span := setup.read_back.get(node, {}).get("tx_gain_range_db"))
        and setup.radio(node, "tx_gain") is not None
    )
    room_db = max(min(rooms, default=math.inf), 0)
    changes = {} if in_dbm else _shifted_limits(case, step_db)
    if points and (kept != points or not in_dbm):
        changes["sweep.power.total"] = _powers(case, (p + step_db * (not in_dbm) for p in kept))
    if kept and in_dbm and config.power.total and _db(config.power.total) > kept[-1]:
        changes["power.total"] = f"{kept[-1]:g} dBm"
    changes |= setup.radio_changes(setup.transmitters if room_db else (), "tx_gain", tx_gain)
    changes |= setup.radio_changes(setup.transmitters, "full_scale", full_scale)
    price = "The converter's range is too small for this sweep, so run its higher points apart."
    by_hand = f"Put {step_db - room_db:g} dB of attenuation after each transmitter."
    return Remedy(changes, price * (kept != points), by_hand * (room_db < step_db))


def stale(case: Case) -> Remedy:
    frame = case.frame
    if math.isnan(frame.lead_s):  # in virtual time
        cause = "has a latency in the config"
    else:
        cause = f"last took {frame.solve_s:.2g} s"
    return Remedy(
        by_hand=f"Use a quicker scheme: {frame.scheme} {cause}, and its weights were "
        f"{frame.weights_age_s:.2g} s old."
    )


def estimation(case: Case) -> Remedy:
    csi, groups, changes = case.setup.config.csi, case.setup.frame.groups, {}
    if "survey" in case.setup.run.about:  # which does not go by `csi`
        more = {"survey.soundings": str(min(4 * case.setup.config.survey.soundings, 1000))}
        return Remedy(more, "A visit then takes longer.", "Stronger links help too.")
    if csi.pilots:
        changes["csi.pilots"] = "auto"
    if not csi.averaging:
        changes["csi.averaging"] = "true"
    if not changes and csi.most_bursts < _MOST_BURSTS:
        changes["csi.most_bursts"] = str(min(4 * csi.most_bursts, _MOST_BURSTS))
    if changes.keys() <= {"csi.most_bursts"} and groups < _MOST_GROUPS:
        changes["frame.groups"] = str(2 * groups)
    return Remedy(
        reframed(case, changes),
        "Soundings then take more of the cycles.",
        "Stronger links help too.",
    )


def drift(case: Case) -> Remedy:
    """Shorten the gap, across which phases stray, and the weights' age, in which links move."""
    setup, config, frame, changes = case.setup, case.setup.config, case.setup.frame, {}
    shortest = max(
        round(_SHORTEST_PAUSE_S * config.radio.sample_rate), 2 * least_pause(frame.margin)
    )
    if frame.subcarriers > 1:  # whose look and short sounding are long
        shortest += frame.short.burst
    for key, ticks in {"frame.gap": frame.gap, "frame.guard": frame.guard}.items():
        if ticks > 1.5 * shortest:
            changes[key] = f"{1e3 * shortest / config.radio.sample_rate:.3g} ms"
    pilots = config.csi.pilots or SYMBOLS_FOR_A_CODE * len(setup.transmitters)
    burst_s = frame.burst / config.radio.sample_rate
    groups = math.ceil(frame.groups * max(_SHORTEST_BURST_S / burst_s, 0.5))
    if _LEAST_GROUPS <= groups < frame.groups and groups * BLOCK >= pilots:
        changes["frame.groups"] = str(groups)
    if config.controller.lead_cycles > 1:
        changes["controller.lead_cycles"] = "1"
    price = "The hosts then have less time: `testbed doctor` says whether they keep up." * bool(
        changes
    )
    price += " A frame holds fewer bits." * ("frame.groups" in changes)
    if "survey" not in setup.run.about:  # which does not go by `csi`
        off = (key for key in ("averaging", "prediction") if not getattr(config.csi, key))
        changes |= {f"csi.{key}": "true" for key in off}
    also = ["keep the room still"]
    shared = setup.shares_a_reference
    also += ["check the reference's cables" if shared else "give all radios one 10 MHz reference"]
    by_hand = f"It {'also ' * bool(changes)}helps to {', and to '.join(also)}."
    return Remedy(reframed(case, changes), price, by_hand)


def echoes(case: Case) -> Remedy:
    waveform = case.setup.frame.waveform
    assert isinstance(waveform, Ofdm)
    longer = min(2 * waveform.prefix, waveform.fft_size // 4)
    changes = {"frame.prefix": str(longer)} if longer > waveform.prefix else {}
    by_hand = "A narrower frame.spacing allows a longer prefix. `testbed doctor` gives the delays."
    return Remedy(reframed(case, changes), "Each OFDM symbol then takes longer.", by_hand)


def leakage(_: Case) -> Remedy:
    return Remedy(by_hand="Give all radios one 10 MHz reference, or widen frame.spacing.")


def timing(case: Case) -> Remedy:
    """Echoes disturb by the square of the symbol rate. Aim at a quarter of the loss in decibels."""
    frame, loss_db = case.setup.frame, case.part_db("timing")
    before = frame.waveform.samples_per_symbol
    factor = math.sqrt((10 ** (loss_db / 10) - 1) / (10 ** (loss_db / 40) - 1))
    after = min(math.ceil(before * factor), _MOST_SAMPLES_PER_SYMBOL)
    changes = {"frame.samples_per_symbol": str(after)} if after > before else {}
    margin = max(MARGIN_SYMBOLS, math.ceil(frame.margin / after)) * after
    for key, ticks, least in [
        ("frame.margin", frame.margin, MARGIN_SYMBOLS * after),
        ("frame.gap", frame.gap, least_pause(margin)),
        ("frame.guard", frame.guard, least_pause(margin)),
    ]:
        if ticks < least:
            changes[key] = str(least)
    price = f"The symbol rate, and so the data rate, falls to {before / after:.0%}."
    by_hand = "With frame.waveform: ofdm, a wide band keeps its rate among echoes."
    return Remedy(reframed(case, changes), price, by_hand)


def distortion(case: Case) -> Remedy:
    setup, config = case.setup, case.setup.config

    def as_read_back(node: str) -> str | None:
        dbm = setup.read_back.get(node, {}).get("full_scale_dbm")
        return None if dbm is None or setup.radio(node, "full_scale") else f"{dbm:.4g} dBm"

    # A simulated amplifier whose size is not given would shrink with the limits.
    follows = setup.run.about["power_unit"] == "dBm" and is_simulated(config.radio.backend)
    held = setup.radio_changes(setup.transmitters if follows else (), "full_scale", as_read_back)
    part_db, by_hand = case.part_db("distortion"), "A more linear amplifier would keep the SNR."
    return _less_power(case, math.ceil(part_db + 3), part_db, held, by_hand)


def interference(_: Case) -> Remedy:
    return Remedy(
        by_hand="Move to another radio.frequency, or silence the interferer. "
        "`testbed doctor --listen-only` shows what is on the air."
    )


def unexplained(case: Case) -> Remedy:
    if not case.gap or case.gap.kind != "unheard":
        return Remedy(by_hand="Run `testbed doctor`, and look at the samples that --capture keeps.")
    if not case.lasting:
        other = "an unsteady phase"
    elif case.setup.shares_a_reference:
        other = "a radio that has not taken the common reference"
    else:
        other = "a clock beyond radio.frequency_tolerance"
    by_hand = f"A run cannot tell a weak link from {other}. `testbed doctor` can."
    changes = {"csi.pilots": "auto"} if case.setup.config.csi.pilots else {}
    return Remedy(changes, "Longer codes find weaker links.", by_hand)


def reframed(case: Case, changes: dict[str, str]) -> dict[str, str]:
    """Lift a given `frame.cycle` where a part changes, and keep the other parts as they were."""
    if case.setup.config.frame.cycle is None or not any(k.startswith("frame.") for k in changes):
        return changes
    parts = {f"frame.{k}": str(getattr(case.setup.frame, k)) for k in ("groups", "gap", "guard")}
    return {"frame.cycle": "auto", **parts, **changes}


def _automatic_gain(case: Case, nodes: list[str], otherwise: str) -> Remedy:
    fixed = [node for node in nodes if case.setup.radio(node, "rx_gain") is not None]
    automatic = [node for node in nodes if node not in fixed]
    changes = case.setup.radio_changes(fixed, "rx_gain", lambda _: "auto")
    return Remedy(changes, "", otherwise.format(named(automatic)) if automatic else "")


def _less_power(
    case: Case, step_db: int, regained_db: float, also: Mapping[str, str], by_hand: str
) -> Remedy:
    assert case.loss is not None
    changes = _shifted_limits(case, -step_db)
    if points := sorted(map(_db, case.setup.config.sweep.total)):
        top_db = _total_db(case) - step_db
        kept = [point for point in points if point < top_db - 1e-6]
        changes["sweep.power.total"] = _powers(case, [*kept, top_db])
    now_db = case.loss.measured_db
    then_db = now_db + regained_db - step_db
    price = (
        f"That recovers the agreement with the prediction, and no SNR: expect about "
        f"{then_db:.0f} dB, down from {now_db:.0f} dB."
    )
    return Remedy({**changes, **also}, price, by_hand, then_db)


def _shifted_limits(case: Case, step_db: float) -> dict[str, str]:
    """Return each limit that the config gives and that is not swept, `step_db` higher."""
    config = case.setup.config
    limits = {f"power.{name}": limit for name, limit in config.power}
    if isinstance(config.power.per_relay, dict):
        limits |= {f"power.per_relay.{n}": limit for n, limit in config.power.per_relay.items()}
    if config.sweep.total:
        del limits["power.total"]
    return {
        key: f"{_db(limit) + step_db:g} {limit.unit}"
        for key, limit in limits.items()
        if isinstance(limit, Power)
    }


def _powers(case: Case, levels_db: Iterable[float]) -> str:
    unit = case.setup.run.about["power_unit"]
    return f"[{', '.join(f'{level_db:g} {unit}' for level_db in levels_db)}]"


def _total_db(case: Case) -> float:
    return round(10 * math.log10(case.frame.limits.total or math.inf), 6)


def _db(power: Power) -> float:
    return round(10 * math.log10(power.linear), 6)
