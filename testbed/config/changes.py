"""From what `testbed set` is given to a point, like one of a sweep."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from controller.settings import Point
from testbed.config.code_rate import code_rate_of
from testbed.config.document import ConfigError, Document
from testbed.config.fields import suggest
from testbed.config.load import Config
from testbed.config.schema import ConfigFile
from testbed.config.sweep import POWER, relay_set
from testbed.errors import InputError

STREAM_SCHEME = "stream.scheme"


def starting_values(config: Config) -> dict[str, str]:
    """Return each key that can be set, with the config's value as a round's `sweep` has it."""
    file = config.file
    return {
        POWER: str(file.power.total or "none"),
        "modulation": file.modulation,
        "code_rate": file.code_rate,
        "relays": ",".join(file.network.relays),
        STREAM_SCHEME: config.stream_scheme,
    }


def read_assignments(config: Config, assignments: Iterable[str]) -> dict[str, str]:
    """Return the text of each `key=value`, or raise `InputError` at a key that cannot be set."""
    keys, given = starting_values(config), {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if key not in keys:
            raise InputError(f"{key!r:.80} cannot be set in a run. {suggest(key, keys)}")
        if not text or key in given:
            raise InputError(f"give {key} once, as {key}=value")
        given[key] = text
    return given


def changed_point(config: Config, given: Mapping[str, str]) -> Point:
    """Return the config's only point with the `given` texts, or raise `InputError`."""
    document = Document()
    for key, text in given.items():
        document.override(f"{key}={text}", "set")
    with document.locating():
        return _changed_point(config, given, document)


def _changed_point(config: Config, given: Collection[str], document: Document) -> Point:
    values, (point,) = starting_values(config), config.points
    relays, chosen = list(config.file.network.relays), document.tree.pop("relays", None)
    new = ConfigFile.read(document)
    if POWER in given:
        total, most, unit = new.power.total, config.file.power.total, config.network.power_unit
        if not total or total.unit != unit:
            raise ConfigError(POWER, f"give a power in {unit}, as the config does")
        if most and total.linear > most.linear:
            raise ConfigError(POWER, f"{total} is above the config's {most}")
        point, values[POWER] = replace(point, limits=config.limits_at(total)), str(total)
    if "relays" in given:
        on = [] if chosen in ([], "none") else relay_set(("relays",), chosen, relays)
        point, values["relays"] = replace(point, relays_off=frozenset(relays) - {*on}), ",".join(on)
    if "modulation" in given:
        point, values["modulation"] = replace(point, modulation=new.modulation), new.modulation
    if "code_rate" in given:
        values["code_rate"] = new.code_rate
    if STREAM_SCHEME in given:
        if (scheme := new.stream.scheme) not in config.schemes:
            raise ConfigError(STREAM_SCHEME, f"choose from {', '.join(config.schemes)}")
        values[STREAM_SCHEME] = scheme
    rate = code_rate_of(values["code_rate"], point.modulation, config.network.frame)
    return replace(point, code_rate=rate, values={k: v for k, v in values.items() if k in given})
