"""A remedy, and the changes of settings that several share. None is in force already."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from nodes.decibels import to_db
from nodes.errors import listed
from nodes.units import Power
from testbed.diagnosis.setup import Setup

_MOST_NAMED = 3


@dataclass(frozen=True)
class Remedy:
    changes: Mapping[str, str] = field(default_factory=dict)
    """Config keys and their new values, as `--set` takes them. They are meant together."""
    price: str = ""
    """What the changes give up."""
    by_hand: str = ""
    """What no setting does."""
    lower_snr_db: float | None = None
    """The SNR to expect, if the changes lower it."""

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.changes.items())
        parts = [f"Set {settings}.", self.price] if settings else []
        return " ".join(filter(None, [*parts, self.by_hand]))


def named(nodes: Sequence[str]) -> str:
    return listed(nodes, _MOST_NAMED)


def reframed(setup: Setup, changes: dict[str, str]) -> dict[str, str]:
    """Lift a given `frame.cycle` where a part changes, and keep the other parts as they were."""
    if setup.config.frame.cycle is None or not any(k.startswith("frame.") for k in changes):
        return changes
    parts = {f"frame.{k}": str(getattr(setup.frame, k)) for k in ("groups", "gap", "guard")}
    return {"frame.cycle": "auto", **parts, **changes}


def automatic_gain(setup: Setup, nodes: Sequence[str], otherwise: str) -> Remedy:
    """`otherwise` is for the nodes whose gain is automatic already, and has a {} for them."""
    fixed = [node for node in nodes if setup.radio(node, "rx_gain") is not None]
    automatic = [node for node in nodes if node not in fixed]
    changes = setup.radio_changes(fixed, "rx_gain", lambda _: "auto")
    return Remedy(changes, by_hand=otherwise.format(named(automatic)) if automatic else "")


def shifted_limits(setup: Setup, step_db: float) -> dict[str, str]:
    """Return each limit that the config gives and that is not swept, `step_db` higher."""
    config = setup.config
    limits = {f"power.{name}": limit for name, limit in config.power}
    if isinstance(config.power.per_relay, dict):
        limits |= {f"power.per_relay.{n}": limit for n, limit in config.power.per_relay.items()}
    if config.sweep.total:
        del limits["power.total"]
    return {
        key: f"{round(to_db(limit.linear) + step_db, 6):g} {limit.unit}"
        for key, limit in limits.items()
        if isinstance(limit, Power)
    }


def swept_db(setup: Setup) -> list[float]:
    return sorted(round(to_db(power.linear), 6) for power in setup.config.sweep.total)


def power_sweep(setup: Setup, levels_db: Iterable[float]) -> dict[str, str]:
    return {"sweep.power.total": f"[{', '.join(f'{db:g} {setup.power_unit}' for db in levels_db)}]"}
