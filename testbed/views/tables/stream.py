"""What each destination has had of a live stream."""

from controller.record.tables import StreamRow
from testbed.records import Run
from testbed.views.elements import Columns, Table, number, tabulate


def stream_tables(run: Run, most_rows: int | None = None) -> list[Table]:
    """Those that have had least come first."""
    rows = sorted(run.stream_counts(), key=lambda row: row.delivered)
    if not rows:
        return []
    columns: Columns[StreamRow] = {
        "destination": lambda row: row.destination,
        "delivered": lambda row: f"{row.delivered:,}",
        "dropped": lambda row: f"{row.dropped:,}",
        "loss": lambda row: number(row.loss, ".2%"),
        "kbit/s": lambda row: number(row.throughput / 1e3, ".1f"),
        "delay, ms": lambda row: number(1e3 * row.delay_s, ".0f"),
        "longest": lambda row: number(1e3 * row.longest_delay_s if row.delivered else None, ".0f"),
    }
    title = f"The stream: {rows[0].arrived:,} datagrams in {rows[0].seconds:.1f} s"
    note = "Rates and delays are means over the whole run, on the wall clock."
    return [tabulate(title, columns, rows[:most_rows], note)]
