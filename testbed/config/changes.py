"""From what `testbed set` is given to a point, like one of a sweep."""

from collections.abc import Iterable, Mapping

from controller.settings import Point
from testbed.config.document import Document
from testbed.config.fields import suggest
from testbed.config.load import Config
from testbed.config.schema import ConfigFile
from testbed.config.sweep import POWER, point_at, relay_set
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
    named, new = document.tree.pop("relays", []), ConfigFile.read(document)
    if named is None:  # as YAML reads `#2`, which must not turn all relays off
        named = given["relays"]
    total, most, unit = new.power.total, config.file.power.total, config.network.power_unit
    if POWER in given and (not total or total.unit != unit):
        raise document.error((POWER,), f"give a power in {unit}, as the config does")
    if POWER in given and total and most and total.linear > most.linear:
        raise document.error((POWER,), f"{total} is above the config's {most}")
    if STREAM_SCHEME in given and new.stream.scheme not in config.schemes:
        raise document.error((STREAM_SCHEME,), f"choose from {', '.join(config.schemes)}")
    with document.locating():
        relays = list(config.file.network.relays)
        values = {
            POWER: total,
            "modulation": new.modulation,
            "code_rate": new.code_rate,
            "relays": [] if named in ([], "none") else relay_set(("relays",), named, relays),
            STREAM_SCHEME: new.stream.scheme,
        }
        return point_at(config.file, config.network, {k: values[k] for k in values if k in given})
