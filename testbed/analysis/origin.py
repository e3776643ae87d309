"""Which radios measured a result. Everything that is published says so."""

from collections.abc import Iterable

from testbed.records import Run

SIMULATED = "simulated"

_EMULATED = "emulated"
"""The name in the EEPROM of a USRP that is none, as in the rehearsal of docs/lab.md."""


def radio_models(run: Run) -> set[str]:
    models = set()
    for settings in (radio.settings for radio in run.radios()):
        model, name = settings.get("model") or "unnamed", settings.get("details", {}).get("name")
        models.add(f"{_EMULATED} {model}" if name == _EMULATED else model)
    return models


def radios_of(runs: Iterable[Run]) -> str:
    """Return "Simulated radios", "Measured on B210 radios", or what else the records tell."""
    models = {model for run in runs for model in radio_models(run)}
    if not (others := ", ".join(sorted(models - {SIMULATED}))):
        return "Simulated radios" if models else "Radios not recorded"
    if SIMULATED in models:
        return f"Partly simulated radios, and partly {others}"
    return f"Measured on {others} radios"
