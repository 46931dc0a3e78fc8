"""The project file's reference, written from the settings themselves: ``python -m tasks.project.reference``."""

import json
from collections.abc import Iterable, Iterator, Mapping
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from tasks.project.settings import Project
from tasks.reading import ReadingSettings

Row = tuple[str, str, str]
"""A key, its default and its meaning."""

_INTRODUCTION = """\
# The project file

A project is described by one file, `scorecard.yaml`. `scorecard init` writes a first one, and
[examples/](../examples/README.md) holds more. Only `name`, `data` and `outcome` are required. Start with the settings
below, and turn to [the full list](#every-setting) when you need one that is not among them.

## The settings that most projects need

A dot stands for nesting: `data.id` is the key `id` in the section `data`.
"""
_FULL_LIST = """\
## Every setting

An unknown or repeated key is an error. `no`, `on`, `007` and dates are read as text. `<name>` stands for a name of your
own, or a column's. This page is written from the code by `make docs`.
"""

COMMON = {
    "Your loans": {
        "name": "The project's name, which its model also has in MLflow.",
        "data.source": "The file, folder, glob or database that holds the loans.",
        "data.id": "The column that names a loan. Monthly snapshots, `explain` and `erase` go by it.",
        "data.originated": "The column with each loan's start date. With no dates, the holdout is not out of time.",
        "data.as_of": "If each loan has a row for each month: the column with that month.",
        "data.decision": "If the source also holds [applicants who got no loan](outcomes.md#applications): which did.",
    },
    "What counts as bad": {
        "outcome.kind": "`flag` for a status, `event_date` for a default date, `delinquency` for monthly arrears, or "
        "`surplus` for money. See [the four kinds](outcomes.md#the-four-kinds).",
        "outcome.column": "The column with that status, date or arrears.",
        "outcome.bad": "The values of the status that mean bad, or the arrears from which a loan is bad.",
        "outcome.window_months": "The months for which a loan is watched. Younger loans do not count as good.",
    },
    "The card": {
        "features.exclude": "Columns that must stay out, above all those that are not known at application.",
        "features.protected": "Columns such as sex and age. They get no points, and are used to check fairness.",
        "features.labels": "[Business names](desk.md#your-own-words) for the reports and the reasons.",
        "sample.learn_from": "Choose `all` if your outcome is dated, to [learn from the newest loans](learning.md).",
        "card.special_values": "Codes that are not amounts, such as -9 for no bureau record. Each gets its own bin.",
        "card.variables": "[Cuts, groups and trends](card.md#setting-things-by-hand) that you fix yourself.",
        "card.scaling": "Your score scale: `base_score`, `base_odds` and `pdo`.",
    },
    "Who is approved": {
        "cutoff.rule": "How [the cut-off](validation.md#the-cut-off) is chosen. The default knows nothing of money, so "
        "consider `approval_rate`, `bad_rate` or `score`, with your figure under the key of the same name.",
        "strategy.rules": "[Knock-out rules](strategy.md), which decline or refer whatever the score.",
        "promotion.approval": "With `manual`, a person approves every new champion.",
        "promotion.max_approval_change": "A card that moves the approval rate by more than this waits for a person.",
        "promotion.max_decisions_changed": "Set it to also hold a card that changes more than this share of decisions.",
    },
    "Running it": {
        "validation.segments": "Columns such as product or channel, by which the report also gives its results.",
        "schedule.cron": "When `scorecard serve` [runs the month](operations.md#the-schedule).",
    },
}
"""By topic, the keys that come first, each with advice. Their defaults are taken from the settings."""

GUIDES = {
    "data": "reading.md",
    "outcome": "outcomes.md",
    "features": "outcomes.md#features",
    "holdout": "outcomes.md#the-holdout",
    "sample": "outcomes.md#the-training-sample",
    "warehouse": "data-gate.md#querying",
    "privacy": "privacy.md",
    "quality": "data-gate.md",
    "card": "card.md",
    "validation": "validation.md",
    "cutoff": "validation.md#the-cut-off",
    "strategy": "strategy.md",
    "monitoring": "monitoring.md",
    "models": "other-models.md",
    "promotion": "promotion.md",
    "scoring": "scoring.md",
    "schedule": "operations.md#the-schedule",
    "notify": "operations.md#notices",
    "mlflow": "mlflow.md",
    "scale_out": "large-books.md#scale-out-on-dask",
}
"""The page that explains each section."""

_MOST_NESTED_ROWS = 6


def reference() -> str:
    sections = {name: field for name, field in Project.model_fields.items() if list(_models(field.annotation))}
    plain = {name: field for name, field in Project.model_fields.items() if name not in sections}
    parts = [_INTRODUCTION]
    for topic, advice in COMMON.items():
        rows = [(f"`{key}`", default_of(key), said) for key, said in advice.items()]
        parts += [f"**{topic}**\n", _table(rows)]
    parts += [_FULL_LIST, " · ".join(f"[{name}](#{name})" for name in sections) + "\n", _table(_rows(plain))]
    for name, field in sections.items():
        guide = f" [Read more]({GUIDES[name]})." if name in GUIDES else ""
        parts += [f"### {name}\n\n{field.description}{guide}\n", *_section(name, field)]
    return "\n".join(parts)


def default_of(key: str) -> str:
    """Of a dotted key, as the page shows it. A key that no section has is a ``KeyError``."""
    models: list[type[BaseModel]] = [Project]
    for name in key.split("."):
        fields = [model.model_fields[name] for model in models if name in model.model_fields]
        models = [model for field in fields for _, model in _models(field.annotation)]
    if not fields:
        raise KeyError(key)
    if key == "outcome.kind":  # Each kind has its own name as its default, but the file must choose.
        return "required"
    defaults = set(map(_default, fields))
    return defaults.pop() if len(defaults) == 1 else "by kind"


def _section(name: str, field: FieldInfo) -> Iterator[str]:
    """Its own keys first. Those of a kind, of reading and of a long nested group each get a table of their own."""
    kinds = [model for _, model in _models(field.annotation)]
    shared = {key: each for key, each in kinds[0].model_fields.items() if all(_has(kind, key, each) for kind in kinds)}
    reading = ReadingSettings.model_fields if issubclass(kinds[0], ReadingSettings) else {}
    nested = {key: list(_rows({key: each})) for key, each in shared.items() if key not in reading}
    long = {key: rows for key, rows in nested.items() if len(rows) > 1 + _MOST_NESTED_ROWS}
    yield _table(row for key, rows in nested.items() if key not in long for row in rows)
    if reading:
        yield f"#### {name}: reading files\n\nMost files need none of these.\n"
        yield _table(_rows({key: shared[key] for key in reading}))
    for key, rows in long.items():
        yield f"#### {name}.{key}\n"
        yield _table(rows)
    for kind in kinds if len(kinds) > 1 else ():
        own = {key: each for key, each in kind.model_fields.items() if key not in shared}
        chosen = own.pop("kind")
        yield f"#### kind: {chosen.default}\n\n{chosen.description}\n"
        yield _table(_rows(own))


def _has(model: type[BaseModel], key: str, field: FieldInfo) -> bool:
    return key in model.model_fields and model.model_fields[key].description == field.description


def _models(annotation: Any, path: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """The settings models inside a type, each with the way to it."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, annotation
    step = {dict: ".<name>", Mapping: ".<name>", tuple: "[]", list: "[]"}.get(get_origin(annotation), "")
    for part in get_args(annotation):
        yield from _models(part, path + step)


def _rows(fields: Mapping[str, FieldInfo], prefix: str = "") -> Iterator[Row]:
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


def _table(rows: Iterable[Row]) -> str:
    lines = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |\n" for row in rows)
    return "| key | default | meaning |\n|---|---|---|\n" + "".join(lines)


if __name__ == "__main__":
    print(reference(), end="")
