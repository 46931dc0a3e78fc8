"""Package exports that are imported on first use, so that a command pays only for the libraries it needs."""

import ast
import inspect
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def exports(package: str) -> Callable[[str], Any]:
    """A module-level ``__getattr__`` that carries out the package's imports under ``TYPE_CHECKING``, each when needed.

    So mypy and import-linter see the very imports that run. A name must differ from every submodule's name, since
    importing the submodule would shadow it.
    """

    def find(name: str) -> Any:
        module = import_module(package)
        if name not in module.__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(_homes(package)[name]), name)
        setattr(module, name, value)
        return value

    return find


@cache
def _homes(package: str) -> dict[str, str]:
    """The module that each name comes from. The imports are read, as lazy-loader reads a stub's, and not run."""
    nodes = ast.walk(ast.parse(inspect.getsource(import_module(package))))
    return {each.name: str(node.module) for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names}
