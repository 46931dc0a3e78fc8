"""The two distributions declare what they import, and the pins lie within their ranges."""

import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.test_layers import ROOT, imported


def declared(folder):
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [*project["dependencies"], *(line for extra in project["optional-dependencies"].values() for line in extra)]
    return {canonicalize_name(each.name): each.specifier for each in map(Requirement, lines)}


def test_the_core_alone_declares_all_that_it_imports():
    names = {name for path in (ROOT / "scorecard_core").rglob("*.py") for name in imported(path)}
    sources = packages_distributions()
    needed = {canonicalize_name(sources[name][0]) for name in names - sys.stdlib_module_names - {"scorecard_core"}}
    assert needed == set(declared(ROOT / "scorecard_core")) <= set(declared(ROOT))


def test_every_range_holds_its_pin():
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split()[0].split("==") for line in lines)
    for folder in (ROOT, ROOT / "scorecard_core"):
        ranges = declared(folder)
        assert [name for name in ranges if name != "scorecard-pipeline" and pins[name] not in ranges[name]] == []
