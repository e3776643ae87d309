"""`testbed solve`: weights for a channel file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from nodes.units import parse_power
from testbed.errors import InputError, blaming

_USUAL_NOISE = "-132dBm"


def _limit(description: str, share: str = "") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        help=f"{description}; 'none' lifts it.",
        show_default=share or True,
        metavar="POWER",
    )
    return option


def solve(
    channels: Annotated[
        Path,
        typer.Argument(
            metavar="CHANNELS",
            help="A CSV of links; f, g and d in .npz, .mat or HDF5; or Touchstone.",
        ),
    ],
    power: Annotated[str, _limit("Source and relays together, over four slots")] = "20dBm",
    source: Annotated[str | None, _limit("The source, over four slots", "power / 2")] = None,
    relay_sum: Annotated[str | None, _limit("All relays, in one slot", "power / 3")] = None,
    per_relay: Annotated[str | None, _limit("Each relay, in one slot", "power / 15")] = None,
    noise: Annotated[
        str | None,
        typer.Option(
            help="Each receiver's noise in one symbol.",
            metavar="POWER",
            show_default=f"the file's own, or {_USUAL_NOISE}",
        ),
    ] = None,
    relays: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=256,
            help="In a Touchstone file, the ports after the first that are relays.",
        ),
    ] = None,
    scheme: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="rank2, rank1, rank2-robust, rank2-joint, rank2-sdr, rank1-sdr, direct, "
            "best-relay, random, alamouti or decode-forward.",
        ),
    ] = "rank2",
    engine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="fast, or the reference, ecos.", show_default="fast"),
    ] = None,
    starts: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Random starts. The paper has 1.",
            show_default="8, or for rank1 16 to 256 by the network's size",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Stop when an iteration gains less than this. The paper has 0.01.",
            show_default="0.001",
        ),
    ] = None,
    randomisations: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Random beams that an SDR scheme tries.", show_default="200"
        ),
    ] = None,
    search: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="How an SDR scheme finds the source's power. The paper has grid.",
            show_default="branch-and-bound",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes all that is random.")] = 0,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also prove an upper bound on the minimum SNR.")
    ] = False,
    direct_links: Annotated[
        bool, typer.Option(help="Whether destinations also listen to the source.")
    ] = True,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find weights for a channel file. They give the worst destination the highest SNR."""
    from controller import beamforming
    from testbed.channels import read_channels
    from testbed.channels.named import numbered
    from testbed.views.terminal.solution import SolutionView

    given = {"power": power, "source": source, "relay_sum": relay_sum, "per_relay": per_relay}
    levels, noise_level, unit = _parse_powers(given, noise or _USUAL_NOISE)
    total = levels.pop("power")
    shares = vars(beamforming.PowerLimits.paper(total)) if total else {}
    limits = beamforming.PowerLimits(**{**shares, **levels})

    if bound and scheme == "decode-forward":
        raise InputError(
            "--bound holds only for relays that amplify, and so not for decode-forward"
        )
    names = None if relays is None else numbered("relay", relays)
    named = read_channels(
        channels, relays=names, noise=noise_level if noise else None, usual_noise=noise_level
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

    report = SolutionView(scheme, named, limits, unit, solution, relaxation)
    if json:
        print(report.as_json())
    else:
        report.print()


def _parse_powers(
    limits: Mapping[str, str | None], noise: str
) -> tuple[dict[str, float | None], float, str]:
    """Return the limits that were given (None if lifted), the noise, and their common unit."""
    noise_level, unit = _parse_power("noise", noise)
    levels: dict[str, float | None] = {}
    for name, text in limits.items():
        if text is not None:
            lifted = text.strip().lower() == "none"
            levels[name] = None if lifted else _parse_power(name, text, unit)[0]
    return levels, noise_level, unit


def _parse_power(name: str, text: str, noise_unit: str | None = None) -> tuple[float, str]:
    flag = f"--{name.replace('_', '-')}"
    with blaming(flag):
        power = parse_power(text)
    if noise_unit not in (None, power.unit):
        raise InputError(f"{flag} is in {power.unit} but --noise is in {noise_unit}. Use one unit")
    return power.linear, power.unit
