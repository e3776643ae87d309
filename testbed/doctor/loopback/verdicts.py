"""What a loopback's measurements mean for a run."""

import math
import statistics
from collections.abc import Iterator

from nodes.phy.levels import TX_PEAK
from testbed.config.frame import PIPELINE_SHARE
from testbed.doctor.findings import Finding, Status
from testbed.doctor.loopback.bench import Bench
from testbed.doctor.loopback.signals import Readings
from testbed.doctor.loopback.timing import TRIAL_CYCLES, Timing

_Verdict = tuple[Status, str, str]

_CSI_AGE_S = 0.1  # from a sounding to its frame
_WARNING_DEG, _FAILING_DEG = 15.0, 30.0
_TRANSIENT_DB = -30.0  # the error that it leaves in a burst, over the burst's power
_COMPRESSION_DB = 1.0
_NEW_FRAME = "Take the `frame` keys below."


def judge_signals(bench: Bench, readings: Readings) -> Iterator[Finding]:
    level = f"{readings.snr_db:.0f} dB above the noise, at a gain of {readings.rx_gain_db:g} dB"
    yield from _findings(
        bench,
        {
            "level": ("ok", f"it hears itself {level}", ""),
            "pipeline delay": _delay(bench, readings),
            "phase stability": _phase(readings),
            "transient": _transient(bench, readings),
            "linearity": _linearity(readings),
            "gain step": ("ok", _gain_step(readings), ""),
        },
    )


def judge_timing(bench: Bench, timing: Timing) -> Iterator[Finding]:
    seconds = timing.turnarounds_s
    text = f"{1e3 * statistics.median(seconds):.1f} ms, and {1e3 * max(seconds):.1f} ms at worst"
    yield from _findings(
        bench,
        {
            "turnaround": ("ok", f"{text}, from a window's end to a relay's answer", ""),
            "late bursts": _late_bursts(timing),
            "cycle": _cycle(bench, timing),
        },
    )


def _findings(bench: Bench, verdicts: dict[str, _Verdict]) -> Iterator[Finding]:
    for check, (status, text, advice) in verdicts.items():
        yield Finding(bench.node.name, check, status, text, "" if status == "ok" else advice)


def _delay(bench: Bench, readings: Readings) -> _Verdict:
    delay, margin = readings.delay.value, bench.network.frame.margin
    text = f"{delay:.2f} samples from TX to RX, in a margin of {margin}"
    return "warning" if delay > PIPELINE_SHARE * margin else "ok", text, _NEW_FRAME


def _phase(readings: Readings) -> _Verdict:
    walk = readings.walk_deg
    moved = walk.value * math.sqrt(_CSI_AGE_S)
    text = (
        f"TX walks against RX by {walk.value:.1f}° ± {walk.error:.1f}° rms in 1 s, or {moved:.1f}° "
        f"from a sounding to its frame, and drifts by {readings.drift_hz:+.2f} Hz"
    )
    advice = "Let the radio warm up, tighten the cable, and try another frequency or clock."
    if moved > _FAILING_DEG:
        return "failed", text, advice
    return "warning" if moved > _WARNING_DEG else "ok", text, advice


def _transient(bench: Bench, readings: Readings) -> _Verdict:
    """Past a margin m, it leaves an error of energy |ln G|²·exp(−2m/τ)·τ/2."""
    if not (seen := readings.transient):
        return "ok", "a burst begins as it ends", ""
    frame, tau = bench.network.frame, seen.seconds.value * bench.network.sample_rate
    size = math.hypot(seen.gain_db.value * math.log(10) / 20, math.radians(seen.phase_deg.value))
    db_per_tick = 20 / math.log(10) / tau
    left_db = 10 * math.log10(size**2 * tau / 2 / frame.burst) - db_per_tick * frame.margin
    text = (
        f"a burst begins {seen.gain_db.value:+.2f} dB and {seen.phase_deg.value:+.1f}° off its "
        f"end, with a time constant of {1e6 * seen.seconds.value:.0f} µs. Past the margin that "
        f"leaves an error of {left_db:.0f} dB"
    )
    enough = math.ceil(frame.margin + (left_db - _TRANSIENT_DB) / db_per_tick)
    advice = f"Set frame.margin to {enough} or more."
    return "warning" if left_db > _TRANSIENT_DB else "ok", text, advice


def _linearity(readings: Readings) -> _Verdict:
    compression_db = readings.linearity.compression_db.value
    text = f"peaks of {TX_PEAK:g} of full scale are compressed by {compression_db:z.2f} dB"
    advice = "Lower radio.tx_gain. If more attenuation helps too, it is the receiver."
    return "warning" if compression_db > _COMPRESSION_DB else "ok", text, advice


def _gain_step(readings: Readings) -> str:
    if len(gains := readings.gains) < 2:
        return "it hears itself at too few receive gains to compare them"
    swept = f"from {gains[0].gain_db:g} to {gains[-1].gain_db:g} dB"
    if not (step := readings.gain_step):
        return f"phase and noise take no step at receive gains {swept}"
    noise = f", and the noise by {step.noise_db.value:+.1f} dB" if step.noise_db else ""
    return (
        f"below a receive gain of {step.gain_db:g} dB the phase differs by "
        f"{step.phase_deg.value:+.0f}°{noise}: the largest step {swept}"
    )


def _late_bursts(timing: Timing) -> _Verdict:
    if not timing.leads:
        return "ok", "none, since the simulated air waits for this host", ""
    if unreported := sum(lead.unreported for lead in timing.leads):
        text = f"the radio confirmed {unreported} bursts that were not heard whole"
        return "failed", text, "A run would take them for sent. Report this, with the saved file."
    if timing.least_lead_s is None:
        text = f"they are late even when handed over {1e3 * timing.leads[0].seconds:g} ms ahead"
        return "failed", text, "Give this host less to do, and check the radio's USB or Ethernet."
    late = sum(lead.late for lead in timing.leads)
    text = f"a burst must be handed over {1e3 * timing.least_lead_s:g} ms ahead"
    return "ok", f"{text}. The radio reported each of {late} late ones", ""


def _cycle(bench: Bench, timing: Timing) -> _Verdict:
    ms_per_tick, given = 1e3 / bench.network.sample_rate, bench.network.frame
    if not (frame := timing.frame):
        return "failed", "no cycle holds, even with a long gap", "Give this host less to do."
    cycle_ms, gap_ms = frame.cycle * ms_per_tick, frame.gap * ms_per_tick
    text = f"a cycle of {cycle_ms:.1f} ms, with a gap of {gap_ms:.1f} ms"
    if not timing.trials:
        return "ok", f"{text}, would hold this host's work. Only real time can try it", ""
    text += f", held in {TRIAL_CYCLES - timing.trials[-1].spoilt} of {TRIAL_CYCLES} cycles"
    if frame.gap <= given.gap:
        return "ok", text, ""
    return "warning", f"{text}. The config's gap is {given.gap * ms_per_tick:.1f} ms", _NEW_FRAME
