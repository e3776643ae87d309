"""What the frames carried: a file, and the formats that link adaptation chose."""

from collections import Counter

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
            number(each.air_s, ".2f"),
            (each.sha256 or "–")[:digits],
            {file["sha256"]: "equal", None: "incomplete"}.get(each.sha256, "DIFFERENT"),
        ]
        for each in deliveries[:most_rows]
    ]
    title = f"The file {file['name']}, {file['bytes']:,} bytes"
    headings = ["destination", "packet errors", "bytes", "air time, s", "SHA-256", "copy"]
    return [Table(title, headings, rows, f"{note} The file's SHA-256 is {file['sha256']}.")]


def modulation_tables(tally: Tally) -> list[Table]:
    """Return each scheme's frames by modulation and their mean code rate, where those adapted."""
    chosen = []
    for condition in tally.conditions:
        sweep, run = dict(condition.sweep), tally.run
        modulation = sweep.get("modulation", "auto" if run.adapts_modulation else "")
        adapts = "auto" in (modulation, sweep.get("code_rate", run.code_rate))
        for scheme in tally.counts(condition):
            formats = tally.formats(condition, scheme)
            if formats and (adapts or len(formats) > 1):
                chosen.append([str(condition) or "all nodes", scheme, *_shares(formats)])
    headings = ["at", "scheme", *BITS_PER_SYMBOL, "code rate"]
    table = Table("Frames by modulation", headings, chosen, "", 2)
    if not chosen:
        return []
    return [table.without_first_column() if {row[0] for row in chosen} == {"all nodes"} else table]


def _shares(formats: Counter[tuple[str, float]]) -> list[str]:
    total, shares, mean_rate = formats.total(), dict.fromkeys(map(str, BITS_PER_SYMBOL), 0.0), 0.0
    for (modulation, rate), count in formats.items():
        shares[modulation] += count / total
        mean_rate += rate * count / total
    return [*(f"{share:.1%}" for share in shares.values()), f"{mean_rate:.3f}"]
