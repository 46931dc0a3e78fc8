"""The ``scorecard`` command. Exit status: 0 done, 2 wrong call or project file, 3 data refused, 1 our fault."""

import atexit
import gc
import io
import json
import sys
from importlib import import_module
from typing import Annotated

import typer

from scorecard_core import ScorecardError, __version__

MODULES = ("demo", "init", "monthly", "desk", "data", "registry", "importing", "fit", "scoring", "servers")

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"scorecard {__version__}")
        raise typer.Exit


@app.callback()
def scorecard(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Build, check, monitor and replace credit scorecards. New here? Try: scorecard demo"""


for _module in MODULES:
    for _name, _command in import_module(f"flows.commands.{_module}").COMMANDS.items():
        app.command(_name)(_command)


def main() -> None:
    # The libraries' million objects all live on; looking them over, while importing and at exit, costs seconds.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A column called Müller must not fail an ASCII terminal.
    try:
        app(prog_name="scorecard")
    except ScorecardError as error:
        print(f"Error: {error}", file=sys.stderr)
        if "--json" in sys.argv:
            print(json.dumps({"error": str(error), "exit_status": error.exit_status}))
        sys.exit(error.exit_status)
