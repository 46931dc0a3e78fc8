"""The part that each of the lender's columns plays in a project."""

import hashlib
import json
from collections.abc import Iterable, Mapping

from tasks.project import Project

# Stored beside the lender's columns: the loan's key, the row's place in its part, and the part's month.
LOAN, ROW, MONTH = "_loan", "_row", "_month"


def key_columns(project: Project) -> dict[str, str]:
    """The id and date columns, by the key that names them."""
    return {f"data.{key}": name for key in ("id", "originated", "as_of") if (name := getattr(project.data, key))}


def required_columns(project: Project) -> dict[str, str]:
    """Those without which no outcome can be told, by the key that names them."""
    named = key_columns(project) | {f"outcome.{key}": name for key, name in project.outcome.columns.items()}
    others = {
        "sample.weight": project.sample.weight,
        "models.reject_inference.column": project.models.acceptance_column,
    }
    others |= {f"sample.exclude.{name}": name for name in project.sample.exclude}
    return named | {key: name for key, name in others.items() if name}


def date_columns(project: Project) -> tuple[str, ...]:
    return _distinct([project.data.originated, project.data.as_of, *project.outcome.date_columns])


def later_columns(project: Project) -> tuple[str, ...]:
    """Those that tell what became of a loan."""
    return _distinct([*project.outcome.later_columns, *project.models.outcome_columns])


def named_columns(project: Project) -> tuple[str, ...]:
    """Every column that the project file uses by name."""
    return _distinct([*required_columns(project).values(), *(project.features.include or ()), *project.extra_columns])


def feature_columns(project: Project, kinds: Mapping[str, str]) -> tuple[str, ...]:
    """The candidate characteristics: those included by name, or else all of ``kinds`` that have no other part."""
    features = project.features
    barred = {*features.exclude, *features.protected, *later_columns(project)}
    if features.include is not None:
        return _distinct(name for name in features.include if name not in barred)
    barred |= {*key_columns(project).values(), *date_columns(project), *filter(None, [project.sample.weight])}
    return tuple(name for name, kind in kinds.items() if name not in barred and kind != "date")


def feed_of(project: Project) -> str:
    """Names the way rows are keyed. Rows stored under another way are not used, and their files are loaded again."""
    hidden = () if project.data.id else sorted(later_columns(project))
    return digest_of([key_columns(project), hidden, project.warehouse.month_in_name])


def recipe_of(project: Project) -> str:
    """Names the way files are read. When it changes they are read again, and stored again only if they differ."""
    reading = project.data.model_dump(mode="json", exclude={"source", "query"}, exclude_defaults=True)
    return digest_of([reading, date_columns(project)])


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _distinct(names: Iterable[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for name in names if name))
