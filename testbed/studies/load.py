"""Reading and checking a whole study, before any work starts."""

import functools
import logging
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from controller.beamforming import PowerLimits
from nodes.decibels import from_db
from testbed.air.fading import delay_profile
from testbed.analysis.conditions import Swept
from testbed.analysis.quantities import in_one_unit
from testbed.channels.models import MODELS
from testbed.channels.named import numbered
from testbed.config.document import Document, read_document
from testbed.config.network import power_limits
from testbed.errors import InputError
from testbed.studies.ageing import Ageing
from testbed.studies.band import Echoes, Subcarriers
from testbed.studies.draws import DrawSource, Modelled, from_file
from testbed.studies.methods import check_method
from testbed.studies.plan import Method, Study, StudyPoint, SweptKey
from testbed.studies.replay import from_runs
from testbed.studies.schema import UPPER_BOUND, Scenario, StudyFile
from testbed.studies.sweep import expand_short_forms, point_documents, swept_lists, swept_value
from testbed.text import printable

log = logging.getLogger(__name__)

DEFAULT_DRAWS = 100
MAX_OUTCOMES = 5_000_000
MAX_FIGURES = 32

_LABEL = re.compile(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,200}")
_FROM_THE_PATH = {
    "file": ("destinations",),
    "replay": ("destinations", "frame", "noise", "relays"),
}
_TOO_MANY_FIGURES = (
    "each combination of the lists after the first gets a figure, and there may be "
    f"{MAX_FIGURES} at most. Put the longest list first."
)
_NO_BOUND = (
    "there is no bound with OFDM, where a destination can make up in one subband for "
    "what it lacks in another. Leave it out, and compare with rank2-joint."
)


def load_study(
    path: Path, overrides: Iterable[str] = (), *, draws: int | None = None, seed: int | None = None
) -> Study:
    """Return the study at `path`, or raise `InputError` with the file, the line and the key."""
    document = read_document(path)
    if not document.tree:
        raise InputError(f"{path} is empty. A study needs at least one key, such as `draws: 100`.")
    expand_short_forms(document)
    document.apply_flags(overrides, draws=draws, seed=seed)
    expand_short_forms(document)
    lists = swept_lists(document) if isinstance(document.tree.get("sweep"), dict) else {}
    documents = list(point_documents(document, lists))
    scenarios = [Scenario.read(each) for each in documents]
    whole = Document(document.tree | documents[0].tree, document.folder, document.origins)
    file = StudyFile.read(whole)

    read = functools.cache(_read_stored)
    found = [
        (point, swept)
        for scenario, each in zip(scenarios, documents, strict=True)
        for swept, point in _points(scenario, each, lists, read).items()
    ]
    replayed, points = _with_the_runs_values(found, document)
    if len({point.values for point in points}) < len(points):
        raise document.error(("sweep",), "a value is listed twice")
    if len({point.values[1:] for point in points}) > MAX_FIGURES:
        raise document.error(("sweep",), _TOO_MANY_FIGURES)
    if any(each.csi.age for each in scenarios) and not any(each.csi.doppler for each in scenarios):
        raise document.error(("csi",), "an age changes nothing in a still room. Give csi.doppler.")
    frames = [each.frame for each in scenarios]
    gives_keys = any(each.model_fields_set - {"waveform"} for each in frames)
    if gives_keys and all(each.waveform != "ofdm" for each in frames):
        raise document.error(("frame", "waveform"), "the other keys of `frame` need `ofdm` here")
    study = Study(
        name=path.stem,
        seed=file.seed,
        draws=_draw_count(file, points, document),
        axes=tuple(_axis(name, scenarios, document) for name in lists) + replayed,
        points=points,
        methods=_methods(file, document, points),
        timeout_s=file.timeout,
    )
    if study.trials * len(study.methods) > MAX_OUTCOMES:
        problem = f"draws × points × schemes may be {MAX_OUTCOMES:,} at most. Split the study."
        raise document.error(("draws",), problem)
    for caveat in study.caveats:
        log.warning("%s", printable(caveat))
    return study


def _read_stored(
    model: str,
    paths: tuple[Path, ...],
    relays: int | None,
    noise: float | None,
    subcarriers: Subcarriers,
    own_power: bool,
) -> Mapping[Swept, DrawSource]:
    if model == "file":
        return {(): from_file(paths[0], relays, noise, subcarriers)}
    return from_runs([run for path in paths for run in _matches(path)], own_power=own_power)


def _matches(path: Path) -> list[Path]:
    """Return the folders that fit a last part like `p*`, or else the path itself."""
    found = path.parent.glob(re.sub(r"\*+", "*", path.name)) if "*" in path.name else ()
    return sorted(filter(Path.is_dir, found)) or [path]


def _points(
    scenario: Scenario,
    document: Document,
    swept: Iterable[str],
    read: Callable[..., Mapping[Swept, DrawSource]],
) -> dict[Swept, StudyPoint]:
    """Return one point, or one for each of a replayed run's."""
    channel, given = scenario.channel, scenario.model_fields_set
    for key in _FROM_THE_PATH.get(channel.model, ()):
        if key in given:
            raise document.error((key,), f"with `model: {channel.model}` it comes from the path")

    noise = scenario.noise.linear if "noise" in given else None
    paths = tuple(document.path(("channel", "path"), text) for text in channel.path or ())
    with document.blaming(("channel", "path") if paths else ("frame",)):
        if paths:
            relays = scenario.relays if "relays" in given else None  # for a Touchstone file
            sources = read(
                channel.model, paths, relays, noise, scenario.frame.band, "power" in given
            )
        else:
            sources = {(): _modelled(scenario, noise)}
    values, csi = tuple(swept_value(scenario, name)[0] for name in swept), scenario.csi
    ageing = Ageing(csi.age, csi.doppler, 0.0 if csi.error is None else from_db(csi.error))
    return {
        of_the_run: StudyPoint(
            values, draws, scenario.direct_links, _limits(scenario, draws, document), ageing
        )
        for of_the_run, draws in sources.items()
    }


def _with_the_runs_values(
    found: Sequence[tuple[StudyPoint, Swept]], document: Document
) -> tuple[tuple[SweptKey, ...], tuple[StudyPoint, ...]]:
    """Return the keys that replayed runs swept, and the points with their values added."""
    axes, points = [], [point for point, _ in found]
    for key in dict.fromkeys(key for _, swept in found for key, _ in swept):
        texts = [dict(swept).get(key, "") for _, swept in found]
        if not all(texts):
            raise document.error(("channel", "path"), f"only some of the runs vary the {key}")
        numbers, unit = in_one_unit(texts) or ([], "")
        values: list[float | str] = [*numbers] or [*texts]
        axes.append(SweptKey(key, unit))
        points = [replace(p, values=(*p.values, v)) for p, v in zip(points, values, strict=True)]
    return tuple(axes), tuple(points)


def _modelled(scenario: Scenario, noise: float | None) -> Modelled:
    """What the file leaves out of the law is the model's own."""
    channel, model = scenario.channel, MODELS[scenario.channel.model]
    given = {
        "loss_at_1m_db": channel.loss_at_1m,
        "path_loss_exponent": channel.path_loss_exponent,
        "shadowing_db": channel.shadowing,
    }
    law = replace(model.law, **{name: value for name, value in given.items() if value is not None})
    band, echoes = scenario.frame.band, Echoes(channel.delay_spread, channel.paths)
    band.check_size(scenario.relays, scenario.destinations)
    band.check_delays(delay_profile(channel.delay_spread, channel.paths)[1])
    noise = noise or band.usual_noise(model.noise_mw)
    return Modelled(channel.model, scenario.relays, scenario.destinations, law, noise, band, echoes)


def _limits(scenario: Scenario, draws: DrawSource, document: Document) -> PowerLimits | None:
    """Read `power` as a config's. Without it, a replayed run keeps its own limits."""
    unit, whose = str(scenario.noise.unit), "the noise is"
    if isinstance(draws, Modelled):
        names = numbered("relay", draws.relays)
    else:
        names = draws.relay_names
        if draws.limits and "power" not in scenario.model_fields_set:
            return None
        if draws.power_unit:
            unit, whose = draws.power_unit, "the run's powers are"
    with document.locating():
        limits, given = power_limits(scenario.power, names)
    if given != unit:
        raise document.error(("power",), f"it is in {given}, but {whose} in {unit}. Use one unit.")
    return limits


def _axis(name: str, scenarios: list[Scenario], document: Document) -> SweptKey:
    units = {swept_value(scenario, name)[1] for scenario in scenarios} - {""}
    if len(units) > 1:
        raise document.error(("sweep",), f"give all values of {name} in one unit")
    return SweptKey(name, units.pop() if units else "")


def _draw_count(file: StudyFile, points: tuple[StudyPoint, ...], document: Document) -> int:
    most = max(point.draws.count for point in points)
    if file.draws and file.draws > most:
        raise document.error(("draws",), f"there are only {most} rounds to draw from")
    return file.draws or (int(most) if most < math.inf else DEFAULT_DRAWS)


def _methods(
    file: StudyFile, document: Document, points: Sequence[StudyPoint]
) -> tuple[Method, ...]:
    methods: dict[str, Method] = {}
    for index, entry in enumerate(file.schemes):
        with document.blaming(("schemes", index)):
            if entry.label in methods:
                raise ValueError(f"{entry.label} is listed twice. Give one of them a label.")
            if not _LABEL.fullmatch(entry.label):
                raise ValueError("a label is one line of at most 200 characters")
            folder = document.folder.absolute()
            method = check_method(Method(entry.label, entry.name, entry.parameters, folder))
            if method.name != UPPER_BOUND or all(point.draws.rows == 1 for point in points):
                methods[entry.label] = method
            elif "schemes" in file.model_fields_set:
                raise ValueError(_NO_BOUND)
    return tuple(methods.values())
