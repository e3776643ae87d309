"""The time that a round's steps took, as a table and in a line."""

from testbed.analysis.timing import Durations, StepTimes
from testbed.views.elements import Table


def timing_tables(timing: StepTimes) -> list[Table]:
    steps = {
        "sounding": timing.steps["sounding_s"],
        "reports": timing.steps["reports_s"],
        **{f"solve: {scheme}": durations for scheme, durations in timing.solves.items()},
        "distribution": timing.steps["distribution_s"],
        "CSI age": timing.steps["csi_age_s"],
        "lead": timing.steps["lead_s"],
    }
    rows = [[name, *_milliseconds(durations)] for name, durations in steps.items() if durations]
    note = "The CSI's age is on the radios' clock, and the rest on the controller's."
    if timing.real_time:
        note += f" {_spoilt(timing)}."
    headings = ["step", "median, ms", "95th percentile, ms"]
    return [Table("Timing", headings, rows, note)] if rows else []


def timing_lines(timing: StepTimes) -> list[str]:
    """Return one line, and in real time a second."""

    def both(step: str) -> str:
        return "{} ({})".format(*_milliseconds(timing.steps[f"{step}_s"]))

    if not timing.solves:
        return []
    steps = f"sounding {both('sounding')}, solve {both('solve')}, CSI age {both('csi_age')}"
    lines = [f"Median ms (95%): {steps}."]
    if timing.real_time:
        lines.append(f"Lead {both('lead')}. {_spoilt(timing)}.")
    return lines


def _spoilt(timing: StepTimes) -> str:
    return f"Late or failed nodes spoilt {timing.spoilt:,} of {timing.frames:,} frames"


def _milliseconds(durations: Durations) -> list[str]:
    return [f"{1e3 * durations.percentile(percent):g}" for percent in (50, 95)]
