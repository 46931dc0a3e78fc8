"""The project file's reference, written from the settings themselves: ``python -m tasks.project.reference``."""

import json
from collections.abc import Iterator, Mapping
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from tasks.project.settings import Project
from tasks.reading import ReadingSettings

_INTRODUCTION = """\
# The project file

Every key of `scorecard.yaml`. `scorecard init` writes a first one, and [examples/](../examples) holds more. Only
`name`, `data` and `outcome` are required. An unknown or repeated key is an error. `no`, `on`, `007` and dates are read
as text. `<name>` stands for a name of your own, or a column's.

This page is written from the code by `make docs`.
"""


def reference() -> str:
    sections = {name: field for name, field in Project.model_fields.items() if list(_models(field.annotation))}
    plain = {name: field for name, field in Project.model_fields.items() if name not in sections}
    parts = [_INTRODUCTION, _table(_rows(plain))]
    for name, field in sections.items():
        parts.append(f"## {name}\n\n{field.description}\n")
        kinds = [model for _, model in _models(field.annotation)]
        shared = {
            key: each for key, each in kinds[0].model_fields.items() if all(_has(kind, key, each) for kind in kinds)
        }
        parts.append(_table(_rows(shared)))
        for kind in kinds if len(kinds) > 1 else ():
            own = {key: each for key, each in kind.model_fields.items() if key not in shared}
            chosen = own.pop("kind")
            parts += [f"### kind: {chosen.default}\n\n{chosen.description}\n", _table(_rows(own))]
    return "\n".join(parts)


def _has(model: type[BaseModel], key: str, field: FieldInfo) -> bool:
    return key in model.model_fields and model.model_fields[key].description == field.description


def _models(annotation: Any, path: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """The settings models inside a type, each with the way to it."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, annotation
    step = {dict: ".<name>", Mapping: ".<name>", tuple: "[]", list: "[]"}.get(get_origin(annotation), "")
    for part in get_args(annotation):
        yield from _models(part, path + step)


def _rows(fields: Mapping[str, FieldInfo], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for name, field in fields.items():
        key, inner = prefix + (field.alias or name), list(_models(field.annotation))
        choices = [f"`{each}`" for each in _choices(field.annotation) if f"`{each}`" not in (field.description or "")]
        listed = (
            f" Values: {', '.join(f'`{each}`' for each in _choices(field.annotation))}." if len(choices) > 1 else ""
        )
        yield f"`{key}`", _default(field), f"{field.description or ''}{listed}"
        for path, model in inner:
            own = {n: each for n, each in model.model_fields.items() if n not in ReadingSettings.model_fields}
            if not _default(field).startswith("`{"):  # Such a default already shows the keys.
                yield from _rows(own if issubclass(model, ReadingSettings) else model.model_fields, f"{key}{path}.")


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    parts = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return [each for part in parts if part is not NoneType for each in _choices(part)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    value = to_jsonable_python(value)
    return "" if value in (None, [], {}) else f"`{json.dumps(value)}`".replace('"', "")


def _table(rows: Iterator[tuple[str, str, str]]) -> str:
    lines = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)
    return "| key | default | meaning |\n|---|---|---|\n" + "".join(lines)


if __name__ == "__main__":
    print(reference(), end="")
