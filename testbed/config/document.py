"""A YAML file as a tree of text, which remembers where each value came from.

Every scalar stays text, and the schema gives it its type. So YAML's own guesses never apply: a
serial `0031` keeps its zeros, a node may be called `no`, and `1.8e9` is a number.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from testbed.errors import InputError, blaming
from testbed.text import decoded

MAX_BYTES = 1 << 20
MAX_DEPTH = 16
MAX_VALUES = 100_000  # with aliases expanded
MAX_TEXT = 4096  # characters in one key or value

Key = tuple[str | int, ...]

# What word processors and web pages put in the place of plain characters.
_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u200b": None, "“": '"', "”": '"', "‘": "'", "’": "'"})


class ConfigError(InputError):
    """A problem with one key, given with dots or in parts. `Document.locating` adds its place."""

    def __init__(self, key: str | Key, problem: str) -> None:
        self.key, self.problem = tuple(key.split(".")) if isinstance(key, str) else key, problem
        super().__init__(f"{'.'.join(map(str, self.key))}: {problem}")


class Quoted(str):
    """Text that stood in quotes, under `schemes`, where no schema says what is a number."""


@dataclass
class Document:
    """`tree` holds dicts, lists and text. A key with nothing after it holds `None`."""

    tree: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    """What the paths in it are relative to."""
    origins: dict[Key, str] = field(default_factory=dict)

    def origin(self, key: Key) -> str:
        """Return the file and line, or the flag, that gave `key` or the nearest key around it."""
        around = (key[:length] for length in range(len(key), -1, -1))
        return next((self.origins[part] for part in around if part in self.origins), "")

    def error(self, key: Key, problem: str) -> InputError:
        parts = [self.origin(key), ".".join(map(str, key)), problem]
        return InputError(": ".join(filter(None, parts)))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give a `ConfigError` the file and line, or the flag, of its key."""
        try:
            yield
        except ConfigError as error:
            raise self.error(error.key, error.problem) from error

    @contextmanager
    def blaming(self, key: Key) -> Iterator[None]:
        """Turn a `ValueError` into the `error` of this key."""
        try:
            yield
        except ValueError as error:
            raise self.error(key, str(error)) from error

    def section(self, *key: str) -> dict[str, Any]:
        """Return the map at `key`, or an empty one if there is none."""
        branch: object = self.tree
        for part in key:
            branch = branch.get(part) if isinstance(branch, dict) else None
        return branch if isinstance(branch, dict) else {}

    def path(self, key: Key, text: str) -> Path:
        """Return the path that `key` gives. One from `--set` may also start from here."""
        try:
            given = Path(text).expanduser()
            beside = self.folder / given
            return given if self.origin(key) == "--set" and not beside.exists() else beside
        except (OSError, RuntimeError, ValueError) as error:
            raise self.error(key, str(error)) from error

    def override(self, assignment: str, origin: str = "--set") -> None:
        """Apply `key.path=value`, where the value is YAML."""
        path, equals, text = assignment.partition("=")
        key = tuple(part.strip() for part in path.split("."))
        if not equals or not all(key):
            raise InputError(f"{origin} {assignment}: write it as key.path=value")
        branch = self.tree
        for length, part in enumerate(key[:-1], 1):
            if branch.get(part) is None:
                branch[part] = {}
                self.origins[key[:length]] = origin
            if not isinstance(branch[part], dict):
                outer = ".".join(key[:length])
                raise InputError(f"{origin} {assignment}: {outer} is not a map. Set it as a whole.")
            branch = branch[part]
        self.origins = {k: v for k, v in self.origins.items() if k[: len(key)] != key}
        self.origins[key] = origin
        branch[key[-1]] = _Reader(f"{origin} {path}", {}).read(text, key)

    def apply_flags(self, assignments: Iterable[str], **flags: int | None) -> None:
        """Apply each `--set`, and then the `flags` that were given, each to the key of its name."""
        for assignment in assignments:
            self.override(assignment)
        for name, value in flags.items():
            if value is not None:
                self.override(f"{name}={value}", f"--{name}")


def flattened(section: dict[str, Any], key: Key) -> Iterator[tuple[Key, Any]]:
    """Yield the whole key and the value of all that is no map, within the section at `key`."""
    for name, value in section.items():
        if isinstance(value, dict):
            yield from flattened(value, (*key, name))
        else:
            yield (*key, name), value


def read_document(path: Path) -> Document:
    with blaming(str(path)), path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a config may have at most {MAX_BYTES >> 20} MiB")
    if (text := decoded(data)) is None:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8.")
    origins: dict[Key, str] = {(): str(path)}
    tree = _Reader(str(path), origins).read(text) or {}
    if not isinstance(tree, dict):
        raise InputError(f"{path}: a config is a map of keys, such as `network:` and `radio:`")
    return Document(tree, path.parent, origins)


def as_yaml(tree: object) -> str:
    """Return YAML in which `Quoted` text has quotes."""
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    def quoted(self, text: Quoted) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')


_Dumper.add_representer(Quoted, _Dumper.quoted)


class _Reader:
    def __init__(self, source: str, origins: dict[Key, str]) -> None:
        self._source, self._origins = source, origins
        self._values = 0

    def read(self, text: str, key: Key = ()) -> Any:
        lines = text.translate(_TYPOGRAPHY).splitlines()
        lines = ["" if line.startswith("```") else line for line in lines]  # copied with its fence
        self._check_indents(lines)
        text = "\n".join(line.expandtabs(4).rstrip() for line in lines)
        if found := yaml.reader.Reader.NON_PRINTABLE.search(text):
            number = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{self._source}, line {number}: {found[0]!a} is not text. Remove it.")
        try:
            self._check_size(text)
            roots = [node for node in yaml.compose_all(text, yaml.CBaseLoader) if node.value != ""]
        except yaml.MarkedYAMLError as error:
            raise self._not_yaml(error, len(lines)) from error
        if len(roots) > 1:
            raise InputError(f"{self._at(roots[1])}: a second document begins. Remove the `---`.")
        return self._convert(roots[0], key, 0) if roots else None

    def _not_yaml(self, error: yaml.MarkedYAMLError, lines: int) -> InputError:
        marks = error.problem_mark, error.context_mark
        line = next((f", line {min(mark.line + 1, lines)}" for mark in marks if mark), "")
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if "nesting depth" in cause:  # libyaml reads ahead, and may meet its own limit first
            return InputError(f"{self._source}{line}: it is nested more than {MAX_DEPTH} deep")
        return InputError(f"{self._source}{line}: this is not YAML: {cause}")

    def _check_indents(self, lines: Sequence[str]) -> None:
        """Tabs alone can indent. Beside spaces, their width would be a guess."""
        first_use: dict[str, int] = {}
        for number, line in enumerate(lines, 1):
            if line.strip()[:1] not in ("", "#"):
                first_use = dict.fromkeys(line[: -len(line.lstrip())], number) | first_use
        if {" ", "\t"} <= first_use.keys():
            number = first_use["\t"]
            raise InputError(f"{self._source}, line {number}: a tab among spaces. Use only spaces.")

    def _check_size(self, text: str) -> None:
        """Keep the limits on the flat stream of events, before anything recurses or is built."""
        depth = nodes = 0
        for event in yaml.parse(text, yaml.CBaseLoader):
            nodes += isinstance(event, yaml.NodeEvent)
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"{self._at(event)}: it is nested more than {MAX_DEPTH} deep")
            if nodes > 2 * MAX_VALUES:  # each value may have a key
                raise InputError(f"{self._at(event)}: it has more than {MAX_VALUES:,} values")
            if isinstance(event, yaml.ScalarEvent) and len(event.value) > MAX_TEXT:
                raise InputError(f"{self._at(event)}: a value has over {MAX_TEXT:,} characters")

    def _convert(self, node: yaml.Node, key: Key, depth: int) -> Any:
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            raise InputError(
                f"{self._at(node)}: with its aliases expanded, it has more than {MAX_VALUES:,} "
                f"values or {MAX_DEPTH} levels"
            )
        if isinstance(node, yaml.MappingNode):
            return self._convert_map(node.value, key, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            self._origins |= {(*key, i): self._at(item) for i, item in enumerate(node.value)}
            return [self._convert(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode) and not node.style:
            if node.value.lower() in ("null", "~", "none"):
                return "none"
            return node.value or None
        return Quoted(node.value) if "schemes" in key else node.value

    def _convert_map(
        self, pairs: Sequence[tuple[yaml.Node, yaml.Node]], key: Key, depth: int
    ) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value in pairs:
            name = name_node.value
            if not isinstance(name, str):
                raise InputError(f"{self._at(name_node)}: a key must be a plain word")
            if name in own:
                raise InputError(f"{self._at(name_node)}: {name} is given twice")
            if name == "<<":
                for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(part, yaml.MappingNode):
                        raise InputError(f"{self._at(name_node)}: only a map can be merged")
                    for inherited, each in self._convert(part, key, depth).items():
                        merged.setdefault(inherited, each)
            else:
                self._origins[*key, name] = self._at(name_node)
                own[name] = self._convert(value, (*key, name), depth)
        return merged | own

    def _at(self, node: yaml.Node | yaml.Event) -> str:
        assert node.start_mark
        return f"{self._source}, line {node.start_mark.line + 1}"
