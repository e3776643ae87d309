"""What the frames carried: a file, and the modulations that `modulation: auto` chose."""

from nodes.phy.modulation import BITS_PER_SYMBOL
from testbed.analysis import Tally
from testbed.records import Run
from testbed.views.elements import Table, number

_DIGITS_IF_BRIEF = 12


def delivery_tables(run: Run, most_rows: int | None = None) -> list[Table]:
    """With `most_rows` it is brief: the slowest destinations, and their checksums' first digits."""
    file, deliveries = run.about.get("sent_file"), run.deliveries()
    if not (file and deliveries):
        return []
    whole = sum(each.sha256 == file["sha256"] for each in deliveries)
    note = f"It is whole at {whole} of {len(deliveries)} destinations."
    if most_rows and len(deliveries) > most_rows:
        note += f" These are the slowest {most_rows}."
        deliveries.sort(key=lambda d: (d.sha256 == file["sha256"], d.bytes_received, -d.air_s))
    digits = _DIGITS_IF_BRIEF if most_rows else None
    rows = [
        [
            each.destination,
            number(each.packet_error_rate, ".2%"),
            f"{each.bytes_received:,}",
            number(each.goodput / 1e3, ".1f"),
            (each.sha256 or "–")[:digits],
            {file["sha256"]: "equal", None: "incomplete"}.get(each.sha256, "DIFFERENT"),
        ]
        for each in deliveries[:most_rows]
    ]
    title = f"The file {file['name']}, {file['bytes']:,} bytes"
    headings = ["destination", "packet errors", "bytes", "goodput, kbit/s", "SHA-256", "copy"]
    return [Table(title, headings, rows, f"{note} The file's SHA-256 is {file['sha256']}.")]


def modulation_tables(tally: Tally) -> list[Table]:
    """Return each scheme's share of frames by modulation, wherever that was left to choose."""
    auto, chosen = tally.run.adapts_modulation, []
    for condition in tally.conditions:
        setting = dict(condition.sweep).get("modulation", "auto" if auto else "")
        for scheme in tally.counts(condition):
            counts = tally.modulations(condition, scheme)
            if counts and (setting == "auto" or len(counts) > 1):
                shares = [f"{counts[name] / counts.total():.1%}" for name in BITS_PER_SYMBOL]
                chosen.append([str(condition) or "all nodes", scheme, *shares])
    table = Table("Frames by modulation", ["at", "scheme", *BITS_PER_SYMBOL], chosen, "", 2)
    if not chosen:
        return []
    return [table.without_first_column() if {row[0] for row in chosen} == {"all nodes"} else table]
