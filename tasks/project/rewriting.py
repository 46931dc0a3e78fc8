"""Writing new card settings into the project file. Only the values that differ are touched, and every comment stays."""

import codecs
import difflib
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from yaml import YAMLError

from scorecard_core.editing.merging import merged, written
from scorecard_core.errors import SettingsError
from scorecard_core.files import replacing
from scorecard_core.fitting import CardSettings
from tasks.project.loading import from_yaml
from tasks.project.settings import Project
from tasks.project.yaml_editing import with_values
from tasks.project.yaml_layout import Layout

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be", b"": "utf-8"}


@dataclass(frozen=True)
class Rewrite:
    file: Path
    before: bytes
    after: bytes
    difference: str

    @classmethod
    def of(cls, project: Project, content: bytes, card: CardSettings) -> "Rewrite":
        """``content`` is the file from which ``project`` was read."""
        mark, encoding = next(pair for pair in _MARKS.items() if content.startswith(pair[0]))
        text = content.removeprefix(mark).decode(encoding)
        old = text.replace("\r\n", "\n").removesuffix("\n") + "\n"
        document = from_yaml(old)
        wanted = document | {"card": merged(document.get("card"), written(project.card), written(card))}
        new = with_values(old, document, wanted)
        if not (_reads_as(new, wanted, project.file, card) and all(each in new for each in Layout(old).comments)):
            raise SettingsError(
                f"The card section of {project.file.name} cannot be rewritten safely. Write it out plainly, with no "
                "merge keys (<<) or tags, and save again. Your edits are still here."
            )
        lines = list(difflib.unified_diff(old.splitlines(), new.splitlines(), n=2, lineterm=""))[2:]
        after = mark + new.replace("\n", "\r\n" if "\r\n" in text else "\n").encode(encoding)
        return cls(project.file, content, after, "\n".join(lines))

    def apply(self) -> bytes:
        try:
            if (file := self.file.resolve()).read_bytes() != self.before:
                raise SettingsError(f"{file.name} has just been changed. Save again, to keep both changes.")
            with replacing(file) as scratch:
                scratch.write_bytes(self.after)
                shutil.copymode(file, scratch)
        except OSError as error:
            raise SettingsError(f"Cannot write {self.file}: {error.strerror}.") from None
        return self.after


def _reads_as(text: str, document: dict[str, Any], file: Path, card: CardSettings) -> bool:
    try:
        return from_yaml(text) == document and written(Project.at(document, file).card) == written(card)
    except (SettingsError, YAMLError):
        return False
