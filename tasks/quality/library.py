"""Importing Great Expectations without the two libraries that only its tests of whole distributions use."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

_SELDOM_USED = ("altair", "scipy.stats")  # A third of its import.


def great_expectations() -> Any:
    with ExitStack() as stack:
        for name in () if "great_expectations" in sys.modules else _SELDOM_USED:
            stack.enter_context(_on_first_use(name))
        return import_module("great_expectations")


@contextmanager
def _on_first_use(name: str) -> Iterator[None]:
    """Whoever imports the module inside the block gets a stand-in, which passes all on to the real one."""

    def withdraw() -> None:
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]

    def pass_on(attribute: str) -> Any:
        if attribute.startswith("__") and attribute not in ("__path__", "__version__"):
            raise AttributeError(attribute)
        withdraw()
        return getattr(import_module(name), attribute)

    stand_in = ModuleType(name)
    vars(stand_in)["__getattr__"] = pass_on
    sys.modules.setdefault(name, stand_in)
    try:
        yield
    finally:
        withdraw()
