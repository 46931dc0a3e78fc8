"""No list, tuple or string is multiplied by a condition: the source writes the ``if``."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("flows", "tasks", "scorecard_core", "benchmarks")


def is_sequence(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.List | ast.Tuple | ast.ListComp | ast.JoinedStr)


def is_condition(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "any", "all", "isinstance")
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare | ast.BoolOp)


def multiplied_by_a_condition(source):
    """The numbers of the lines where that is done."""
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and any(map(is_sequence, (node.left, node.right)))
        and any(map(is_condition, (node.left, node.right)))
    ]


@pytest.mark.parametrize(
    "code",
    ["[a] * (b > 1)", "'s' * (not a)", "f'{a}' * bool(a)", "(a,) * (b and c)", "(a in b) * [c]", "f(*[a] * any(b))"],
)
def test_the_pattern_is_recognised(code):
    assert multiplied_by_a_condition(code) == [1]


@pytest.mark.parametrize("code", ["[0] * len(a)", "' ' * 9", "weights * (age > 1)", "[a] if b > 1 else []"])
def test_repeats_and_masks_are_let_be(code):
    assert multiplied_by_a_condition(code) == []


def test_the_source_writes_the_if():
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for package in PACKAGES
        for path in sorted((ROOT / package).rglob("*.py"))
        for line in multiplied_by_a_condition(path.read_text(encoding="utf-8"))
    ]
    assert not found, "Write an `if` in place of the multiplication:\n" + "\n".join(found)
