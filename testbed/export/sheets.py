"""The CSV files: measurements, and beside them the summary, the weights and the channels."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from testbed.analysis.selection import Selected, tag_keys
from testbed.export import summary, survey
from testbed.export.files import require_replaceable, write_csv
from testbed.export.survey import Rows
from testbed.records.columns import measurement_columns

_WEIGHTS = ("run", "round", "scheme", "sounding_cycle", "node", "weight", "re", "im")
_CHANNELS = ("run", "round", "cycle", "from", "to", "re", "im", "noise", "variance", "pilots")
_COLUMNS_THAT_MARK = 8


def export_csv(runs: Sequence[Selected], to: Path) -> list[Path]:
    def beside(name: str) -> Path:
        return to.with_suffix(f".{name}{to.suffix}")

    tags = [f"tag.{key}" for key in tag_keys(runs)]
    where = survey.WHERE if runs[0].survey else ()
    sheets: dict[Path, tuple[Sequence[str], Callable[[Sequence[Selected]], Rows]]] = {
        to: (["run", *measurement_columns([], []), *where, *tags, "note"], _measurement_rows),
        beside("summary"): (summary.HEADER, summary.result_rows),
        beside("weights"): (_WEIGHTS, _weight_rows),
        beside("channels"): ([*_CHANNELS, *where], _channel_rows),
        **{beside(name): table for name, table in survey.TABLES.items()},
    }
    unused = {
        path: sheets.pop(path) for path in map(beside, ["summary"] if where else survey.TABLES)
    }
    for path, (header, _) in sheets.items():
        require_replaceable(path, "export", partial(_begins_with, header[:_COLUMNS_THAT_MARK]))
    for path, (header, rows) in sheets.items():
        write_csv(path, header, rows(runs))
    for path, (header, _) in unused.items():  # an earlier export's would pass for this one's
        if path.is_file() and _begins_with(header[:_COLUMNS_THAT_MARK], path):
            path.unlink()
    return list(sheets)


def _begins_with(columns: Sequence[str], path: Path) -> bool:
    start = ",".join(columns).encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _measurement_rows(runs: Sequence[Selected]) -> Rows:
    keys = tag_keys(runs)
    for each in runs:
        tags, where = each.run.tags, survey.whereabouts(each)
        about = *(tags.get(key, "") for key in keys), each.run.note
        for frame in each.frames():
            columns = measurement_columns([frame], each.run.destinations).values()
            rows = zip(*(column.tolist() for column in columns), strict=True)
            for name, row in zip(each.run.destinations, rows, strict=True):
                yield each.name, *row, *where(frame.round, name), *about


def _weight_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        for frame in each.frames():
            if (sent := frame.weights) is None:
                continue
            key = each.name, frame.round, frame.scheme, frame.sounding_cycle
            for name in ("alpha1", "alpha3", "alpha4"):
                yield *key, each.run.source, name, *_parts(getattr(sent, name))
            for relay, w1, w2 in zip(each.run.relays, sent.w1, sent.w2, strict=True):
                yield *key, relay, "w1", *_parts(w1)
                yield *key, relay, "w2", *_parts(w2)


def _channel_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        source, relays, where = each.run.source, each.run.relays, survey.whereabouts(each)
        for sounding in each.run.soundings(each.rounds):
            if (channels := sounding.channels) is None:
                continue
            key, pilots = (each.name, sounding.round, sounding.cycle), sounding.pilots
            heard = [r for r, f in enumerate(channels.f) if f]
            for r in heard:
                link = _link(channels.f[r], channels.relay_noise[r], channels.f_variance[r])
                yield *key, source, relays[r], *link, pilots, *where(sounding.round, relays[r])
            for m, name in enumerate(sounding.destinations):
                noise, place = channels.destination_noise[m], where(sounding.round, name)
                link = _link(channels.d[m], noise, channels.d_variance[m])
                yield *key, source, name, *link, pilots, *place
                for r in heard:
                    link = _link(channels.g[m, r], noise, channels.g_variance[m, r])
                    yield *key, relays[r], name, *link, pilots, *place


def _link(gain: complex, noise: float, variance: float) -> tuple[float, ...]:
    return *_parts(gain), float(noise), float(variance)


def _parts(value: complex) -> tuple[float, float]:
    return float(value.real), float(value.imag)
