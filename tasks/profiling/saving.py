"""Writing a command's one output file."""

from pathlib import Path

from scorecard_core.errors import SettingsError
from scorecard_core.files import write_text


def check_output(output: Path, data: Path) -> None:
    """Refuse, before the work is done, an output that is a folder or the data itself."""
    if output.is_dir():
        raise SettingsError(f"-o: {output} is a folder. Name a file.")
    if output.resolve() == data.resolve():
        raise SettingsError(f"-o: {output} is the data file itself. Name another file.")


def save_text(output: Path, text: str) -> None:
    try:
        write_text(output, text)
    except OSError as error:
        raise SettingsError(f"-o: cannot write {output}: {error.strerror}.") from None
