"""Changing the values in a YAML text, and nothing else in it.

A library that loads and dumps hangs each comment on a neighbouring key, and loses it with that key. Here the text is
edited. An entry that goes, and that has a comment, becomes a comment too, so that the remark keeps its subject.
"""

import math
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import Any

import yaml

from tasks.project.yaml_layout import Entry, Layout, Node

_WIDTH = 120
_RESERVED = {"true", "false", "null", "yes", "no", "on", "off"}
_GONE, _AS_IT_IS = object(), object()

Slot = tuple[Entry | None, Any, Any, Any]
"""An entry of the text if there is one, its key, its old value and its new one."""


def with_values(text: str, old: Any, new: Any) -> str:
    """``text``, which reads as ``old``, changed to read as ``new``. Both are plain dicts, lists and values."""
    layout = Layout(text)
    return text[: layout.root.start] + _Editor(layout).node(layout.root, old, new, 0) + text[layout.root.end :]


class _Editor:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._text = layout, layout.text
        self._changed_anchors: set[str | None] = set()
        first_indent = re.search(r"^( +)[^\s#-]", layout.text, re.MULTILINE)
        self._step = len(first_indent[1]) if first_indent else 2

    def node(self, node: Node, old: Any, new: Any, indent: int) -> str:
        """An alias of a value that has changed is spelt out."""
        if old == new and not any(each.alias in self._changed_anchors for each in node.within() if each.alias):
            return self._text[node.start : node.end]
        if old != new:
            self._changed_anchors.add(node.anchor)
        if node.kind is None:
            return _flow(new, indent)
        slots = _by_key(node, old, new) if node.kind is dict else _by_item(node, old, new)
        return self._collection(node, list(self._entries(node, slots, indent)), indent)

    def _entries(self, node: Node, slots: Iterator[Slot], indent: int) -> Iterator[tuple[Entry | None, str | None]]:
        """Each with its new text, or with none if it goes."""
        indent = self._indent(node, indent)
        for entry, key, old, new in slots:
            if entry and new is _AS_IT_IS:
                yield entry, self._text[entry.start : entry.end]
            elif entry and new is not _GONE and _can_hold(entry.value, new):
                yield entry, self._entry(entry, old, new, indent, node.is_flow)
            else:
                self._changed_anchors.update(each.anchor for each in (entry.value.within() if entry else ()))
                if entry and (new is _GONE or self._layout.is_commented(entry)):
                    yield entry, None
                    entry = None
                if new is not _GONE:
                    yield entry, _flow_entry(key, new, indent) if node.is_flow else self._block_entry(key, new, indent)

    def _entry(self, entry: Entry, old: Any, new: Any, indent: int, in_flow: bool) -> str:
        value = entry.value
        head, tail = self._text[entry.start : value.start], self._text[value.end : entry.end]
        if value.start < value.end or old == new:
            return head + self.node(value, old, new, indent) + tail
        if isinstance(new, dict) and new and not in_flow:  # A section that was empty, or held only comments.
            return head + tail + self._block(new, indent + self._step)
        return f"{head} {_flow(new, indent)}{tail}"

    def _collection(self, node: Node, entries: list[tuple[Entry | None, str | None]], indent: int) -> str:
        new_line = "\n" + " " * self._indent(node, indent)
        one_a_line = bool(node.entries) and "\n" in node.entries[-1].before
        written, in_comment = "", node.is_flow and "#" in node.opening
        to_come = sum(text is not None for _, text in entries)
        for entry, text in entries:
            if text is None and not (entry and self._layout.is_commented(entry)):
                continue
            before, beside = (entry.before, entry.beside) if entry else (new_line if one_a_line else " ", "")
            too_long = entry is None and len(written.rpartition("\n")[2] + (text or "")) > _WIDTH - len(new_line)
            if "\n" not in before:
                before = new_line if in_comment or too_long or text is None else " " if written else ""
            if entry and text is None:
                written += before + _commented_out(self._text[entry.start : entry.end]) + beside
            else:
                to_come -= 1
                written += f"{before}{text}{',' if node.is_flow and to_come else ''}{beside}"
            in_comment = text is None or bool(beside)
        if not node.is_flow:
            return node.opening + written.lstrip()
        closing = new_line + node.closing.lstrip() if in_comment and "\n" not in node.closing else node.closing
        return node.opening + written + closing

    def _indent(self, node: Node, outer: int) -> int:
        """That of its entries, where they begin a line."""
        starts = [entry.start for entry in node.entries if "\n" in entry.before]
        return self._layout.column(starts[0]) if starts else outer + self._step

    def _block_entry(self, key: str | None, value: Any, indent: int) -> str:
        if key is None:
            return f"- {_flow(value, indent)}"
        if value and (isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], list | dict))):
            return f"{_plain(key)}:{self._block(value, indent + self._step)}"
        return _flow_entry(key, value, indent)

    def _block(self, values: dict[str, Any] | list[Any], indent: int) -> str:
        return "".join(f"\n{' ' * indent}{self._block_entry(key, value, indent)}" for key, value in _items(values))


def _can_hold(node: Node, new: Any) -> bool:
    """A block has no way to be empty."""
    return node.kind is None or (isinstance(new, node.kind) and (node.is_flow or bool(new)))


def _by_key(node: Node, old: dict[Any, Any], new: dict[Any, Any]) -> Iterator[Slot]:
    for entry in node.entries:
        if entry.key in old:
            yield entry, entry.key, old[entry.key], new.get(entry.key, _GONE)
        else:  # The merge key, or one that is no text.
            yield entry, entry.key, _AS_IT_IS, _AS_IT_IS
    written = {entry.key for entry in node.entries}
    for key, value in new.items():
        if key not in written and old.get(key, _GONE) != value:
            yield None, key, None, value


def _by_item(node: Node, old: list[Any], new: list[Any]) -> Iterator[Slot]:
    before, after = ([_flow(each, 0) for each in items] for items in (old, new))
    matcher = SequenceMatcher(None, before, after, autojunk=False)
    for _, first, end, new_first, new_end in matcher.get_opcodes():
        coming = new[new_first:new_end]
        for entry, item in zip(node.entries[first:end], old[first:end], strict=True):
            stays = coming and _is_successor(item, coming[0], end - first == new_end - new_first)
            yield entry, None, item, coming.pop(0) if stays else _GONE
        for item in coming:
            yield None, None, None, item


def _is_successor(old: Any, new: Any, one_for_one: bool) -> bool:
    """A cut that has moved keeps its comment, and so does a group with other members. Another name does not."""
    if isinstance(old, list) and isinstance(new, list):
        return old == new or any(each in new for each in old)
    return bool(old == new) or (one_for_one and isinstance(old, int | float) and isinstance(new, int | float))


def _commented_out(text: str) -> str:
    return re.sub(r"^([ \t]*)(?=[^\s#])", r"\1# ", text, flags=re.MULTILINE)


def _items(values: dict[str, Any] | list[Any]) -> list[tuple[str | None, Any]]:
    return list(values.items()) if isinstance(values, dict) else [(None, each) for each in values]


def _flow_entry(key: str | None, value: Any, indent: int) -> str:
    return _flow(value, indent) if key is None else f"{_plain(key)}: {_flow(value, indent)}"


def _flow(value: Any, indent: int) -> str:
    if not isinstance(value, dict | list):
        return _plain(value)
    lines: list[str] = []
    for part in (_flow_entry(key, each, indent + 2) for key, each in _items(value)):
        if lines and indent + len(lines[-1] + part) < _WIDTH - 20:  # The rest is left for a key.
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    inner = f",\n{' ' * (indent + 2)}".join(lines)
    return f"{{{inner}}}" if isinstance(value, dict) else f"[{inner}]"


def _plain(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"[^\W\d]\w*", value) and value.lower() not in _RESERVED:
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, allow_unicode=True, width=math.inf).partition("\n")[0]
