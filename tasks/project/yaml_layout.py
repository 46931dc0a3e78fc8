"""Where each value of a YAML text stands, and which comments go with it."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field

import yaml

_UP_TO_COMMA = re.compile(r"\A((?:\s|#.*\n)*),")
_BESIDE = re.compile(r"[ \t]*#.*")


@dataclass
class Node:
    """``kind`` is ``dict`` or ``list`` for a collection, whose entries stand between ``opening`` and ``closing``."""

    start: int
    end: int
    kind: type | None = None
    is_flow: bool = False
    word: str | None = None
    anchor: str | None = None
    alias: str | None = None
    opening: str = ""
    entries: list["Entry"] = field(default_factory=list)
    closing: str = ""

    def within(self) -> Iterator["Node"]:
        yield self
        for entry in self.entries:
            yield from entry.value.within()


@dataclass
class Entry:
    """A key with its value, or an item of a list. The space and comments around it hold no comma."""

    key: str | None
    value: Node
    start: int
    end: int
    before: str = ""
    beside: str = ""


class Layout:
    """The text ends in a line break, and has no other kind than ``\\n``."""

    def __init__(self, text: str) -> None:
        self.text, self._dashes, self._comments = text, list[int](), list[re.Match[str]]()
        reached = 0
        for token in yaml.scan(text):
            start, end = token.start_mark.index, token.end_mark.index
            self._comments += _BESIDE.finditer(text, reached, max(start, reached))
            if isinstance(token, yaml.BlockEntryToken):
                self._dashes.append(start)
            reached = max(reached, end)
        events = (each for each in yaml.parse(text) if isinstance(each, yaml.NodeEvent | yaml.CollectionEndEvent))
        self.root = self._node(next(events), events)

    @property
    def comments(self) -> list[str]:
        return [each[0].strip() for each in self._comments]

    def column(self, place: int) -> int:
        return place - self.text.rfind("\n", 0, place) - 1

    def is_commented(self, entry: Entry) -> bool:
        """Whether a comment stands in it, beside it, or on the line above."""
        line = entry.start - self.column(entry.start)
        above = self.text[: max(line - 1, 0)].rpartition("\n")[2]
        if not self.text[line : entry.start].strip() and above.lstrip().startswith("#"):
            return True
        inside = any(entry.start < each.end() <= entry.end for each in self._comments)
        return inside or "#" in entry.before + entry.beside

    def _node(self, event: yaml.Event, events: Iterator[yaml.Event]) -> Node:
        start, end = _span(event)
        if isinstance(event, yaml.AliasEvent):
            return Node(start, end, alias=event.anchor)
        if isinstance(event, yaml.ScalarEvent):
            return Node(start, start + len(self.text[start:end].rstrip()), word=event.value, anchor=event.anchor)
        assert isinstance(event, yaml.CollectionStartEvent)
        kind = dict if isinstance(event, yaml.MappingStartEvent) else list
        node = Node(start, end, kind, bool(event.flow_style), anchor=event.anchor)
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            first = self._node(inner, events)
            if kind is dict:
                value = self._node(next(events), events)
                node.entries.append(Entry(first.word, value, first.start, value.end))
            else:
                begins = first.start if node.is_flow else self._dashes[bisect_left(self._dashes, first.start) - 1]
                node.entries.append(Entry(None, first, begins, first.end))
        if node.is_flow:
            self._part_flow(node, *_span(inner))
        else:
            self._part_block(node)
        return node

    def _part_block(self, node: Node) -> None:
        """An entry takes the rest of its last line, and the comments under it that are indented further."""
        indent = " " * self.column(node.entries[0].start)
        tail = re.compile(rf".*(?:\s*\n{indent} +#.*)*")
        node.opening, reached = self.text[node.start : node.entries[0].start], None
        for entry in node.entries:
            entry.before = f"\n{indent}" if reached is None else self.text[reached : entry.start]
            entry.end = reached = next(tail.finditer(self.text, entry.end)).end()
        node.end = node.entries[-1].end

    def _part_flow(self, node: Node, bracket: int, end: int) -> None:
        def gap(start: int, end: int) -> tuple[str, str]:
            space = _UP_TO_COMMA.sub(r"\1", self.text[start:end])
            beside = found[0] if (found := _BESIDE.match(space)) else ""
            return f" {beside}" if beside.startswith("#") else beside, space.removeprefix(beside)

        starts = [*(entry.start for entry in node.entries), bracket]
        beside, space = gap(node.end, starts[0])
        node.opening = self.text[node.start : node.end] + beside
        for entry, following in zip(node.entries, starts[1:], strict=True):
            entry.before = space
            entry.beside, space = gap(entry.end, following)
        node.closing, node.end = space + self.text[bracket:end], end


def _span(event: yaml.Event) -> tuple[int, int]:
    assert event.start_mark and event.end_mark
    return event.start_mark.index, event.end_mark.index
