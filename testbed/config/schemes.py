"""One entry in a list of schemes: its name, its label and its parameters."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from testbed.config import fields as f


class SchemeConfig(f.Section):
    name: str
    label: str
    parameters: dict[str, Any]


def _scheme(given: Any) -> dict[str, Any]:
    """Accept `rank2`, `{rank2: {starts: 8}}` and `{name: rank2, starts: 8}`."""
    if isinstance(given, dict) and len(given) == 1 and "name" not in given:
        ((name, inner),) = given.items()
        if isinstance(inner or {}, dict):
            given = {"name": name, **(inner or {})}
    parameters = dict(given) if isinstance(given, dict) else {"name": given}
    name = parameters.pop("name", None)
    if not isinstance(name, str):
        raise ValueError("give a scheme as a name, or as a map like {name: rank2, starts: 8}")
    label = parameters.pop("label", name)
    return {"name": name, "label": label, "parameters": _typed(parameters)}


def _typed(value: Any) -> Any:
    """Give a scheme's parameters the types that their text suggests."""
    if isinstance(value, dict):
        return {name: _typed(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_typed(each) for each in value]
    for convert in (int, float, {"true": True, "false": False, "none": None}.__getitem__):
        try:
            return convert(str(value).lower())
        except (ValueError, KeyError):
            continue
    return value


SchemeEntry = Annotated[SchemeConfig, BeforeValidator(_scheme)]
