"""Which radios measured a result. Everything that is published says so."""

from collections.abc import Iterable

from testbed.records import Run

SIMULATED = "simulated"


def radio_models(run: Run) -> set[str]:
    return {str(radio.settings.get("model") or "unnamed") for radio in run.radios()}


def radios_of(runs: Iterable[Run]) -> str:
    """Return "Simulated radios", "Measured on B210 radios", or what else the records tell."""
    models = {model for run in runs for model in radio_models(run)}
    if not (others := ", ".join(sorted(models - {SIMULATED}))):
        return "Simulated radios" if models else "Radios not recorded"
    if SIMULATED in models:
        return f"Partly simulated radios, and partly {others}"
    return f"Measured on {others} radios"
