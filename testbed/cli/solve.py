"""`testbed solve`: weights for a channel file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from nodes.units import Power, parse_power
from testbed.errors import InputError, blaming

_USUAL_NOISE = "-132dBm"
_FILES = "A CSV of links; f, g and d in .npz, .mat or HDF5; or Touchstone."
_SCHEMES = (
    "rank2, rank1, rank2-robust, rank2-joint, rank2-sdr, rank1-sdr, direct, best-relay, random, "
    "alamouti or decode-forward."
)


def _option(metavar: str, meaning: str, default: str = "") -> Any:
    return Option(metavar=metavar, help=meaning, show_default=default or True)


def _limit(meaning: str, share: str = "") -> Any:
    return _option("POWER", f"{meaning}; 'none' lifts it.", share)


def solve(
    channels: Annotated[Path, Argument(metavar="CHANNELS", help=_FILES)],
    power: Annotated[str, _limit("Source and relays together, over four slots")] = "20dBm",
    source: Annotated[str | None, _limit("The source, over four slots", "power / 2")] = None,
    relay_sum: Annotated[str | None, _limit("All relays, in one slot", "power / 3")] = None,
    per_relay: Annotated[str | None, _limit("Each relay, in one slot", "power / 15")] = None,
    noise: Annotated[
        str | None,
        _option("POWER", "Each receiver's noise in one symbol.", f"the file's, or {_USUAL_NOISE}"),
    ] = None,
    relays: Annotated[
        int | None,
        Option(metavar="N", min=0, max=256, help="The relays among a Touchstone file's ports."),
    ] = None,
    scheme: Annotated[str, _option("NAME", _SCHEMES)] = "rank2",
    engine: Annotated[str | None, _option("NAME", "fast, or the reference, ecos.", "fast")] = None,
    starts: Annotated[
        int | None,
        _option("N", "Random starts. The paper has 1.", "8, or for rank1 16 to 256 by the size"),
    ] = None,
    tolerance: Annotated[
        float | None,
        _option("SHARE", "Stop when an iteration gains less. The paper has 0.01.", "0.001"),
    ] = None,
    randomisations: Annotated[
        int | None, _option("N", "Random beams that an SDR scheme tries.", "200")
    ] = None,
    search: Annotated[
        str | None,
        _option("NAME", "How SDR sets the source's power. The paper has grid.", "branch-and-bound"),
    ] = None,
    seed: Annotated[int, _option("N", "Fixes all that is random.")] = 0,
    bound: Annotated[
        bool, Option("--bound", help="Also prove an upper bound on the minimum SNR.")
    ] = False,
    direct_links: Annotated[
        bool, Option(help="Whether destinations also listen to the source.")
    ] = True,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find weights for a channel file. They give the worst destination the highest SNR."""
    from controller import beamforming
    from testbed.channels import read_channels
    from testbed.channels.named import numbered
    from testbed.views.terminal.solution import SolutionView

    given = {"power": power, "source": source, "relay_sum": relay_sum, "per_relay": per_relay}
    with blaming("--noise"):
        floor = parse_power(noise or _USUAL_NOISE)
    levels = {name: _level(name, text, floor) for name, text in given.items() if text is not None}
    total = levels.pop("power")
    shares = vars(beamforming.PowerLimits.paper(total)) if total else {}
    limits = beamforming.PowerLimits(**{**shares, **levels})

    if bound and scheme == "decode-forward":
        raise InputError("--bound holds only for relays that amplify, not for decode-forward")
    names = None if relays is None else numbered("relay", relays)
    named = read_channels(
        channels, relays=names, noise=floor.linear if noise else None, usual_noise=floor.linear
    )
    links = named.channels if direct_links else named.channels.without_direct_links()
    try:
        solution = beamforming.solve(
            links,
            limits,
            scheme=scheme,
            engine=engine,
            starts=starts,
            tolerance=tolerance,
            randomisations=randomisations,
            search=search,
            seed=seed,
        )
        relaxation = beamforming.relax(links, limits) if bound else None
    except ValueError as error:
        raise InputError(str(error)) from None

    report = SolutionView(scheme, named, limits, floor.unit, solution, relaxation)
    if json:
        print(report.as_json())
    else:
        report.print()


def _level(name: str, text: str, noise: Power) -> float | None:
    """Return a limit in the noise's unit, or `None` if it is lifted."""
    if text.strip().lower() == "none":
        return None
    with blaming(flag := f"--{name.replace('_', '-')}"):
        power = parse_power(text)
    if power.unit != noise.unit:
        raise InputError(f"{flag} is in {power.unit} but --noise is in {noise.unit}. Use one unit")
    return power.linear
