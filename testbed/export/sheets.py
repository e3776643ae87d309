"""The CSV files: measurements, and beside them the summary, the weights and the channels."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from testbed.analysis.selection import Selected, tag_keys
from testbed.export import summary
from testbed.export.files import require_replaceable, write_csv
from testbed.records.columns import measurement_columns

Rows = Iterator[Sequence[object]]

_WEIGHTS = ("run", "round", "scheme", "sounding_cycle", "node", "weight", "re", "im")
_CHANNELS = ("run", "round", "cycle", "from", "to", "re", "im", "noise", "variance", "pilots")
_COLUMNS_THAT_MARK = 8


def export_csv(runs: Sequence[Selected], to: Path) -> list[Path]:
    def beside(name: str) -> Path:
        return to.with_suffix(f".{name}{to.suffix}")

    tags = [f"tag.{key}" for key in tag_keys(runs)]
    sheets: dict[Path, tuple[Sequence[str], Callable[[Sequence[Selected]], Rows]]] = {
        to: (["run", *measurement_columns([], []), *tags, "note"], _measurement_rows),
        beside("summary"): (summary.HEADER, summary.result_rows),
        beside("weights"): (_WEIGHTS, _weight_rows),
        beside("channels"): (_CHANNELS, _channel_rows),
    }
    for path, (header, _) in sheets.items():
        require_replaceable(path, "export", partial(_begins_with, header[:_COLUMNS_THAT_MARK]))
    for path, (header, rows) in sheets.items():
        write_csv(path, header, rows(runs))
    return list(sheets)


def _begins_with(columns: Sequence[str], path: Path) -> bool:
    start = ",".join(columns).encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _measurement_rows(runs: Sequence[Selected]) -> Rows:
    keys = tag_keys(runs)
    for each in runs:
        tags = each.run.tags
        about = *(tags.get(key, "") for key in keys), each.run.note
        for frame in each.frames():
            columns = measurement_columns([frame], each.run.destinations).values()
            for row in zip(*(column.tolist() for column in columns), strict=True):
                yield each.name, *row, *about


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
        source, relays = each.run.source, each.run.relays
        for sounding in each.run.soundings(each.rounds):
            if (channels := sounding.channels) is None:
                continue
            key, pilots = (each.name, sounding.round, sounding.cycle), sounding.pilots
            heard = [r for r, f in enumerate(channels.f) if f]
            for r in heard:
                link = _link(channels.f[r], channels.relay_noise[r], channels.f_variance[r])
                yield *key, source, relays[r], *link, pilots
            for m, name in enumerate(sounding.destinations):
                noise = channels.destination_noise[m]
                link = _link(channels.d[m], noise, channels.d_variance[m])
                yield *key, source, name, *link, pilots
                for r in heard:
                    link = _link(channels.g[m, r], noise, channels.g_variance[m, r])
                    yield *key, relays[r], name, *link, pilots


def _link(gain: complex, noise: float, variance: float) -> tuple[float, ...]:
    return *_parts(gain), float(noise), float(variance)


def _parts(value: complex) -> tuple[float, float]:
    return float(value.real), float(value.imag)
