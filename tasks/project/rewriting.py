"""Writing new card settings into the project file. Its comments stay, and lines outside ``card`` are not touched."""

import codecs
import difflib
import io
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import DoubleQuotedScalarString
from ruamel.yaml.util import load_yaml_guess_indent
from yaml import YAMLError as UnreadableYaml

from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing
from scorecard_core.fitting import CardSettings
from tasks.project.loading import from_yaml
from tasks.project.settings import Project

# The section's own lines: those that are indented, and comments between them.
_SECTION = re.compile(r"^card *:.*\n(?:(?:[ \t]*(?:#.*)?\n)*[ \t]+\S.*\n)*", re.MULTILINE)
_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be", b"": "utf-8"}


@dataclass(frozen=True)
class Rewrite:
    file: Path
    before: bytes
    after: bytes
    difference: str

    @classmethod
    def of(cls, project: Project, content: bytes, card: CardSettings) -> "Rewrite":
        """``content`` is the file from which ``project`` was read."""
        mark, encoding = next(pair for pair in _MARKS.items() if content.startswith(pair[0]))
        written = content.removeprefix(mark).decode(encoding)
        old = written.replace("\r\n", "\n").removesuffix("\n") + "\n"
        changes = (each.model_dump(exclude_defaults=True) for each in (project.card, card))
        new = _rewritten(old, *changes)
        if new is None or not _describes(new, project.model_copy(update={"card": card})):
            raise SettingsError(
                f"The card section of {project.file.name} cannot be rewritten safely. Write it out as a plain block, "
                "with no anchors or aliases, and start the editor again."
            )
        lines = list(difflib.unified_diff(old.splitlines(), new.splitlines(), n=2, lineterm=""))[2:]
        after = mark + new.replace("\n", "\r\n" if "\r\n" in written else "\n").encode(encoding)
        return cls(project.file, content, after, "\n".join(lines))

    def apply(self) -> bytes:
        try:
            if (file := self.file.resolve()).read_bytes() != self.before:
                raise SettingsError(f"{file.name} was changed after the editor read it. Undo that, or start again.")
            with replacing(file) as scratch:
                scratch.write_bytes(self.after)
                shutil.copymode(file, scratch)
        except OSError as error:
            raise SettingsError(f"Cannot write {self.file}: {error.strerror}.") from None
        return self.after


def _describes(text: str, project: Project) -> bool:
    try:
        return Project.at(from_yaml(text), project.file).model_dump() == project.model_dump()
    except (SettingsError, UnreadableYaml):
        return False


def _rewritten(text: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    if found := _SECTION.search(text):
        head, part, tail = text[: found.start()], found[0], text[found.end() :]
    elif re.search(r"^name *:", text, re.MULTILINE) and not re.search(r"^(\.\.\.|[\"']card)", text, re.MULTILINE):
        head, part, tail = text, "card:\n", ""
    else:  # A file in one line, or in JSON.
        head, part, tail = "", text, ""
    yaml, written = YAML(), io.StringIO()
    yaml.preserve_quotes, yaml.width = True, 120
    try:
        document, (_, indent, offset) = yaml.load(part), load_yaml_guess_indent(part)
    except YAMLError:
        return None
    first_indent = re.search(r"^( +)[^\s#]", part, re.MULTILINE)
    step = len(first_indent[1]) if first_indent else 2
    yaml.indent(
        mapping=step, sequence=step + 2 if offset is None else indent, offset=step if offset is None else offset
    )
    document["card"] = _merged(document.get("card"), old, new)
    yaml.dump(document, written)
    return head + written.getvalue().replace(", \n", ",\n") + tail


def _merged(node: Any, old: Any, new: Any) -> Any:
    """The node, with only what differs between the two values changed."""
    if not isinstance(new, Mapping):
        return _node(new)
    if not isinstance(node, CommentedMap):
        node, old = CommentedMap(), {}
    old, keys = old if isinstance(old, Mapping) else {}, {str(key): key for key in node}
    for name in (old.keys() - new.keys()) & keys.keys():
        if isinstance(old[name], Mapping) and isinstance(node[keys[name]], CommentedMap):
            _merged(node[keys[name]], old[name], {})
        else:
            del node[keys[name]]
    for name, value in new.items():
        if name not in old or value != old[name]:
            key = keys.get(name, _node(name))
            if name == "only" and key not in node:  # At the end it would part `variables` from comments under it.
                node.insert(0, key, None)
            node[key] = _merged(node.get(key), old.get(name), value)
    return node


def _node(value: Any) -> Any:
    if isinstance(value, list | tuple):
        listed = CommentedSeq(map(_node, value))
        if not any(isinstance(each, list | tuple) for each in value):
            listed.fa.set_flow_style()
        return listed
    if isinstance(value, str):
        plain = re.fullmatch(r"[^\W\d]\w*", value) and from_yaml(value) == value
        return value if plain else DoubleQuotedScalarString(value)
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
