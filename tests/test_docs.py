"""The docs' commands run, their links lead somewhere, and the reference is that of the code."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from flows.cli import app
from tasks.project import Project
from tasks.project.reference import COMMON, GUIDES, default_of, reference

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "deploy/README.md"]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def script(page):
    """The page's sh and python blocks as one script. Its python blocks share one interpreter, and come last."""
    python = "".join(code for _, code in blocks(page, "python"))
    return "".join(code for _, code in blocks(page, "sh")) + (f"python -c {shlex.quote(python)}" if python else "")


@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path, quick_command):
    make_loans = blocks(ROOT / "docs/tutorial.md", "sh")[0][1]
    env = {**os.environ, "PATH": f"{quick_command.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-euc", make_loans + script(page)], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


@every_page
def test_commands_that_cannot_run_here_still_exist_with_their_options(page):
    commands = typer.main.get_command(app).commands
    shown = "".join(code for _, code in blocks(page, "text"))
    for name, rest in re.findall(r"^(?:\$ )?scorecard ([a-z]+)([^#\n]*)", shown, re.MULTILINE):
        known = {
            option for parameter in commands[name].params for option in (*parameter.opts, *parameter.secondary_opts)
        }
        assert set(re.findall(r"(?<= )--?[a-z][a-z-]*", rest)) <= known


@every_page
def test_links_lead_somewhere(page):
    assert not re.findall(r"\]\([^)\n]*\n", page.read_text(encoding="utf-8")), "a line ends inside a link's address"
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs/project-file.md").read_text(encoding="utf-8") == reference(), "run: make docs"


def test_the_settings_that_come_first_are_few_and_take_their_defaults_from_the_code():
    assert sum(map(len, COMMON.values())) <= 25
    assert default_of("promotion.max_approval_change") == "`0.05`"
    assert default_of("data.source") == "required"
    assert default_of("outcome.window_months") == "by kind"
    with pytest.raises(KeyError):
        default_of("promotion.max_approval")


def test_each_section_of_the_project_file_leads_to_its_page():
    assert set(GUIDES) == set(Project.model_fields) - {"format", "name", "workspace_folder"}


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"^\| \[[^]]+\]\(docs/([\w-]+\.md)\)", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")}
