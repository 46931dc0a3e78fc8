"""No source file patches, fakes or privately imports a dependency: any release of it could break that in silence."""

import ast
import builtins
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
OURS = ("flows", "tasks", "scorecard_core")
PATCHING = ("mock", "unittest.mock", "pytest", "wrapt")
FAKING = ("types.ModuleType", "importlib.util.module_from_spec", "sys.meta_path")
LOADING_BY_PATH = ("importlib.util.spec_from_file_location", "importlib.machinery", "runpy")
CHANGING = {"append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update", "__setitem__"}
NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}
ALLOWED = {
    # malloc_trim is a documented call of the C library. It hands freed memory back, and changes no library.
    ("tasks/reading/formats/memory.py", "calls into C: ctypes"),
}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_under(name, prefixes):
    return any(name == prefix or name.startswith(f"{prefix}.") for prefix in prefixes)


def imports(tree):
    """Each name that an import of another's code binds, what it stands for, and all that is imported."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for each in node.names:
                top = each.name.partition(".")[0]
                if top not in OURS:
                    yield each.asname or top, each.name if each.asname else top, each.name
        elif isinstance(node, ast.ImportFrom) and not node.level and not is_under(node.module, OURS):
            for each in node.names:
                yield each.asname or each.name, f"{node.module}.{each.name}", f"{node.module}.{each.name}"


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            yield node.attr


class Tricks(ast.NodeVisitor):
    """Gathers in ``found`` what one file does to its dependencies. ``our_names`` are all that our source defines."""

    def __init__(self, tree, our_names):
        self.our_names, self.found = our_names, set()
        self.imported = {alias: meaning for alias, meaning, _ in imports(tree)}
        self.functions = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        for *_, name in imports(tree):
            self.check_use(name)
        self.visit(tree)

    def origin(self, node):
        """The dotted name in another's code that an expression reaches; empty if it is not known to reach one."""
        match node:
            case ast.Name(name):
                return self.imported.get(name, "")
            case ast.Attribute(owner, name) if self.origin(owner):
                return f"{self.origin(owner)}.{name}"
            case ast.Subscript(owner) | ast.Call(ast.Name("vars"), [owner]):
                return self.origin(owner)
            case ast.Call(ast.Name("import_module") | ast.Attribute(_, "import_module"), [ast.Constant(name)]):
                return "" if is_under(name, OURS) else name
        return ""

    def check_use(self, name):
        kinds = {"patches": PATCHING, "fakes a module": FAKING, "loads by path": LOADING_BY_PATH}
        for kind, names in (kinds | {"calls into C": ("ctypes", "cffi")}).items():
            self.found |= {f"{kind}: {each}" for each in names if is_under(name, [each])}
        if any(map(is_private, name.split("."))) and name != "os._exit":
            self.found.add(f"private import: {name}")

    def check_change(self, node):
        """The environment and the interpreter's settings are there to be set, but for its table of modules."""
        name = self.origin(node)
        if name and (name.startswith("sys.modules") or not is_under(name, ("os.environ", "sys"))):
            self.found.add(f"changes: {name}")

    def check_member(self, name):
        if is_private(name) and name not in self.our_names | NAMED_TUPLES:
            self.found.add(f"private name: {name}")

    def check_path(self, *parts):
        if any(isinstance(part, ast.Constant) and "__pycache__" in str(part.value) for part in parts):
            self.found.add("keeps files in __pycache__")

    def visit_Attribute(self, node):
        if name := self.origin(node):
            self.check_use(name)
        else:
            self.check_member(node.attr)
        self.visit_Subscript(node)

    def visit_Subscript(self, node):
        if not isinstance(node.ctx, ast.Load):
            self.check_change(node)
        self.generic_visit(node)

    def visit_Call(self, node):
        self.check_use(self.origin(node))
        self.check_path(*node.args)
        match node:
            case ast.Call(ast.Name("setattr" | "delattr"), [owner, *_]):
                self.check_change(owner)
            case ast.Call(ast.Name("getattr"), [_, ast.Constant(name), *_]):
                self.check_member(name)
            case ast.Call(ast.Attribute(owner, method)) if method in CHANGING:
                if "." in self.origin(owner):  # numpy.append and os.remove change no module.
                    self.check_change(owner)
        self.generic_visit(node)

    def visit_BinOp(self, node):
        self.check_path(node.left, node.right)
        self.generic_visit(node)

    def visit_Assign(self, node):
        match node:
            case ast.Assign([ast.Attribute(_, name)], value) if name not in self.our_names and self.is_function(value):
                self.found.add(f"replaces a method: {name}")
        self.generic_visit(node)

    def visit_Expr(self, node):
        if isinstance(node.value, ast.Call) and re.fullmatch(
            r"numpy\.(empty|zeros|ones)", self.origin(node.value.func)
        ):
            self.found.add("throws an array away")
        self.generic_visit(node)

    def is_function(self, node):
        if isinstance(node, ast.Name):
            return node.id in self.functions or callable(getattr(builtins, node.id, None))
        return isinstance(node, ast.Lambda)


def tricks_in(sources):
    trees = {name: ast.parse(text) for name, text in sources.items()}
    our_names = {name for tree in trees.values() for name in defined_names(tree)}
    return {(name, trick) for name, tree in trees.items() for trick in Tricks(tree, our_names).found}


def test_no_source_file_patches_fakes_or_privately_imports_a_dependency():
    files = [path for package in OURS for path in (ROOT / package).rglob("*.py")]
    assert tricks_in({path.relative_to(ROOT).as_posix(): path.read_bytes() for path in files}) == ALLOWED


@pytest.mark.parametrize(
    ("source", "trick"),
    [
        ("from types import ModuleType; ModuleType('altair')", "fakes a module: types.ModuleType"),
        ("import sys; sys.modules.setdefault('scipy.stats', stand_in)", "changes: sys.modules"),
        ("from sys import modules; modules['altair'] = stand_in", "changes: sys.modules"),
        ("import sys; del sys.modules['altair']", "changes: sys.modules"),
        ("from unittest import mock", "patches: unittest.mock"),
        ("import unittest; unittest.mock.patch('mlflow.x')", "patches: unittest.mock"),
        ("import importlib.util as u; u.spec_from_file_location(a, b)", f"loads by path: {LOADING_BY_PATH[0]}"),
        ("from prefect._vendor import croniter", "private import: prefect._vendor.croniter"),
        ("import importlib; importlib.import_module('prefect._vendor')", "private import: prefect._vendor"),
        ("import mlflow.db as db; db._upgrade()", "private import: mlflow.db._upgrade"),
        ("client._tracking_client", "private name: _tracking_client"),
        ("getattr(frame, '_mgr')", "private name: _mgr"),
        ("from prefect import collections; collections.VIEWS.clear()", "changes: prefect.collections.VIEWS"),
        ("from prefect import collections; collections.CACHE = {}", "changes: prefect.collections.CACHE"),
        ("import duckdb; setattr(duckdb, 'connect', ours)", "changes: duckdb"),
        ("import duckdb; vars(duckdb)['connect'] = ours", "changes: duckdb"),
        ("flow.serialize_parameters = dict", "replaces a method: serialize_parameters"),
        ("Path(__file__).with_name('__pycache__')", "keeps files in __pycache__"),
        ("folder / '__pycache__'", "keeps files in __pycache__"),
        ("import numpy as np; np.empty(31 << 20, np.uint8)", "throws an array away"),
        ("import ctypes", "calls into C: ctypes"),
    ],
)
def test_each_kind_of_trick_is_found(source, trick):
    assert tricks_in({"file": source}) == {("file", trick)}


def test_ordinary_use_is_no_trick():
    source = """
import os, sys, numpy as np
from tasks.progress import _step
os.environ["DO_NOT_TRACK"] = "true"
longer = np.append(np.empty(3), "prefect" in sys.modules)
parts._replace(query="")
"""
    assert tricks_in({"file": source}) == set()
