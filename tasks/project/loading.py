"""Reading the project file."""

import csv
import os
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from scorecard_core.errors import SettingsError, check_format
from tasks.project.settings import FORMAT, Project

_MOST_BYTES, _MOST_LEVELS = 1_000_000, 50
# A value counts as its characters and ten more, once for each alias of it.
_MOST_WEIGHT = 5_000_000


class _Loader(yaml.SafeLoader):
    """YAML without its traps: a repeated key is an error; ``no``, ``on``, ``007``, ``1:30`` and dates stay text."""

    yaml_implicit_resolvers = {
        first: [(tag, rule) for tag, rule in rules if not tag.endswith((":bool", ":int", ":timestamp", ":value"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, text: str | bytes) -> None:
        super().__init__(text)
        self._level = 0
        self._bulk: dict[yaml.Node | None, tuple[int, int]] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        """Each node's depth and weight are kept, since a few aliases can stand for any number of values."""
        mark, is_alias = self.get_mark(), self.check_event(yaml.AliasEvent)
        self._level += 1
        node = super().compose_node(parent, index) if self._level <= _MOST_LEVELS else None
        self._level -= 1
        if isinstance(node, yaml.ScalarNode):
            self._bulk[node] = (1, 10 + len(node.value))
        elif node and not is_alias:
            inner = node.value if isinstance(node, yaml.SequenceNode) else chain.from_iterable(node.value)
            depths, weights = zip((0, 10), *(self._bulk[each] for each in inner), strict=True)
            self._bulk[node] = (1 + max(depths), sum(weights))
        depth, weight = self._bulk.get(node, (_MOST_LEVELS + 1, 0))  # not yet known: an alias inside its own anchor
        if depth > _MOST_LEVELS:
            problem = f"it is nested more than {_MOST_LEVELS} levels deep. Look for unclosed brackets, or an alias"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        if weight > _MOST_WEIGHT:
            problem = f"with its aliases spelt out it is over {_MOST_WEIGHT // 10**6} MB. Use fewer of them"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):
            problem = f"the value cannot be read as {node.tag.rpartition(':')[2]}. If it is text, put it in quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"the key '{key.value}' is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile(r"(?i)^(?:true|false)$"), list("tTfF"))
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"^[-+]?(?:0|[1-9][0-9_]*)$"), list("-+0123456789"))


def load_project(
    path: str | os.PathLike[str], workspace: str | os.PathLike[str] | None = None, changes: Sequence[str] = ()
) -> Project:
    """Load and check a project file, with any ``changes`` as KEY=VALUE.

    Nothing is written: ``project.workspace.create(name)`` makes the workspace.
    """
    file = Path(path)
    document = changed(_read(file), changes)
    check_format(f"The project file {file}", document.get("format", FORMAT), FORMAT)
    project = Project.at(document, file, Path(workspace) if workspace else None)
    project.models.refuse_protected(project.features.protected)
    project.workspace.check(project.name)
    return project


def from_yaml(text: str | bytes) -> Any:
    return yaml.load(text, _Loader)


def changed(document: dict[str, Any], changes: Sequence[str]) -> dict[str, Any]:
    """Each is a dotted key and a value in YAML, as in ``card.variables.dti.cuts=[10, 20]``."""
    for change in changes:
        key, equals, text = change.partition("=")
        path = next(csv.reader([key.strip()], delimiter="."), [])
        if not (equals and 0 < len(path) <= _MOST_LEVELS and all(path)):
            raise SettingsError(f"--set {change}: write KEY=VALUE, as in card.max_bins=5.")
        try:
            document = _with(document, path, from_yaml(text))
        except yaml.YAMLError:
            raise SettingsError(f"--set {key}: the value is not valid YAML. A list is written [a, b].") from None
    return document


def _with(section: Any, path: list[str], value: Any) -> Any:
    """A copy, since through an alias in YAML two keys can share one section."""
    given = section if isinstance(section, dict) else {}
    return given | {path[0]: _with(given.get(path[0]), path[1:], value)} if path else value


def _read(file: Path) -> dict[str, Any]:
    try:
        with file.open("rb") as opened:
            if len(text := opened.read(_MOST_BYTES + 1)) > _MOST_BYTES:
                raise SettingsError(
                    f"{file} is larger than a project file may be ({_MOST_BYTES // 10**6} MB). Check that -c names "
                    "the right file; a long list of codes belongs in a table under data.join."
                )
        document = from_yaml(text)
    except FileNotFoundError:
        raise SettingsError(
            f"There is no project file {file}. Name one with -c FILE, or write one with: "
            "scorecard init DATA --target COLUMN --bad VALUE"
        ) from None
    except OSError as error:
        raise SettingsError(f"Cannot open the project file {file}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise SettingsError(f"{file}{line}: not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise SettingsError(f"{file} is not text in UTF-8 or UTF-16. Save it as UTF-8.") from None
    if not isinstance(document, dict):
        raise SettingsError(f"{file} is not a project file: it needs at least the keys name, data and outcome.")
    return document
