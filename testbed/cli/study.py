"""`testbed study`: a Monte Carlo study over the channel model."""

from typing import Annotated

import typer


def study(
    study: Annotated[str, typer.Argument(help="A YAML file, or `paper`.")],
) -> None:
    """Compare beamforming methods over many channel draws."""
    raise typer.BadParameter(f"cannot run {study!r}: no study is defined")
