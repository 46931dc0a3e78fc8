"""The part that each of the lender's columns plays in a project."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Literal

from scorecard_core.card.preparation import Preparation
from tasks.project import Project
from tasks.warehouse.storage.origins import Origins, history_of

# Stored beside the lender's columns: the loan's key, the row's place in its part, and the part's month.
LOAN, ROW, MONTH = "_loan", "_row", "_month"
JOINED = "joined-"
"""How the feed of a joined table begins."""


def key_columns(project: Project) -> dict[str, str]:
    """The id and date columns, by the key that names them."""
    return {f"data.{key}": name for key in ("id", "originated", "as_of") if (name := getattr(project.data, key))}


def required_columns(project: Project) -> dict[str, str]:
    """Those without which no outcome can be told, by the key that names them."""
    if project.joined_to:
        main, name = project.joined_to
        join = main.data.join[name]
        own = {f"key[{at}]" if at else "key": column for at, column in enumerate(join.key_columns)}
        own["dated"] = join.dated or ""
        return {f"data.join.{name}.{key}": column for key, column in own.items() if column}
    named = key_columns(project) | {f"outcome.{key}": name for key, name in project.outcome.columns.items()}
    others = {
        "sample.weight": project.sample.weight,
        decision_key(project, "column"): project.decision.column if project.decision else None,
    }
    if not (project.data.join or project.features.history):  # Else the column need not be in this table.
        others |= {f"sample.exclude.{name}": name for name in project.sample.exclude}
    return named | {key: name for key, name in others.items() if name}


def decision_key(project: Project, key: Literal["column", "booked"]) -> str:
    """A key of ``project.decision``, as this project file spells it."""
    if project.data.decision:
        return f"data.decision.{key}"
    return f"models.reject_inference.{'accepted' if key == 'booked' else key}"


def date_columns(project: Project) -> tuple[str, ...]:
    if project.joined_to:
        main, name = project.joined_to
        join = main.data.join[name]
        return _distinct([join.dated, *(column for column in join.key_columns if column in date_columns(main))])
    return _distinct([project.data.originated, project.data.as_of, *project.outcome.date_columns])


def later_columns(project: Project) -> tuple[str, ...]:
    """Those that tell what became of a loan. So does what an outcome is derived from, but for the loan's own dates."""
    later = [*project.outcome.later_columns, *project.models.outcome_columns]
    if project.decision:
        later.append(project.decision.column)
    sources = (source for name in later for source in sources_of(project, name))
    return _distinct([*later, *(name for name in sources if name not in key_columns(project).values())])


def standing_columns(project: Project) -> tuple[str, ...]:
    """Where a card scores accounts in mid-life: the columns that show one to be late or closed, and their sources."""
    outcome, data = project.outcome, project.data
    in_mid_life = outcome.observed != "first" or (not data.originated and (data.as_of or outcome.kind == "delinquency"))
    if not in_mid_life or getattr(outcome, "at_observation", False):
        return ()
    named = (name for key, name in outcome.columns.items() if key in ("column", "closed"))
    return _distinct(each for name in named for each in (name, *sorted(sources_of(project, name))))


def identifiers(project: Project) -> tuple[str, ...]:
    """The columns that are read as they are written, so that they match from table to table."""
    main = project.joined_to[0] if project.joined_to else project
    return _distinct([main.data.id, *(column for column in main.data.join_keys if column not in date_columns(main))])


def naming_columns(project: Project, found: Iterable[str]) -> set[str]:
    """Those that only say which row this is: the id, keys and dates, and what the dates are derived from."""
    keys = key_columns(project).values()
    dating = {source.casefold() for name in keys for source in sources_of(project, name)}
    return {*keys, *identifiers(project), *(name for name in found if name.casefold() in dating)}


def sources_of(project: Project, column: str) -> set[str]:
    """All that a derived column, a summary or a feature of history is worked out from, however indirectly."""
    return Origins(project).sources(column)


def derived_at_ingest(project: Project) -> tuple[str, ...]:
    """The derived columns that date a row or tell its outcome. The gate needs them, so they are stored."""
    return _distinct(name for name in required_columns(project).values() if name in project.data.derive)


def barred_sources(project: Project, columns: Iterable[str], built: Preparation | None = None) -> dict[str, str]:
    """For each of the columns that has one: the protected, excluded or later column that it is, or comes from."""
    origins, later = Origins(project, built), {name.casefold(): name for name in later_columns(project)}
    found = {}
    for column in columns:
        telling = [
            later[name] for name in map(str.casefold, [column, *sorted(origins.sources(column))]) if name in later
        ]
        if source := origins.protected_source(column) or origins.excluded_source(column) or next(iter(telling), None):
            found[column] = source
    return found


def named_columns(project: Project) -> tuple[str, ...]:
    """Every column that the project file uses by name."""
    return _distinct(
        [
            *required_columns(project).values(),
            *project.sample.exclude,
            *(project.features.include or ()),
            *project.extra_columns,
            project.holdout.borrower,
        ]
    )


def strategy_columns(project: Project, found: Iterable[str]) -> tuple[str, ...]:
    """Those of the ``found`` that the project's strategy reads, as they are or through what is worked out from them."""
    read = {each.casefold() for name in project.strategy.names for each in (name, *sources_of(project, name))}
    return tuple(name for name in found if name.casefold() in read)


def feature_columns(project: Project, kinds: Mapping[str, str], built: Preparation | None = None) -> tuple[str, ...]:
    """The candidate characteristics: those included by name, or else all of ``kinds`` that have no other part."""
    features = project.features
    barred = set(barred_sources(project, (*kinds, *(features.include or ())), built))
    if features.include is not None:
        return _distinct(name for name in features.include if name not in barred)
    others = _distinct([project.sample.weight, project.holdout.borrower, *date_columns(project)])
    barred |= {*naming_columns(project, kinds), *others}
    return tuple(name for name, kind in kinds.items() if name not in barred and kind != "date")


def watched_columns(project: Project, kinds: Mapping[str, str]) -> set[str]:
    """Those of a table's columns that can reach a model, as they are or through what is worked out from them."""
    main = project.joined_to[0] if project.joined_to else project
    made = [*main.data.derive, *(name for join in main.data.join.values() for name in join.summarise)]
    made += [each.name for each in history_of(main)]
    summed_up = project.joined_to and main.data.join[project.joined_to[1]].summarise
    offered = ({} if summed_up else dict(kinds)) | dict.fromkeys(made, "number")
    used = {*named_columns(main), *named_columns(project), *feature_columns(main, offered), *main.data.join_keys}
    used.update(strategy_columns(main, offered))
    sources = {source.casefold() for name in used & set(made) for source in sources_of(main, name)}
    return used | {name for name in kinds if name.casefold() in sources}


def feed_of(project: Project) -> str:
    """Names the way rows are keyed. Rows stored under another way are not used, and their files are loaded again."""
    if project.joined_to:
        return JOINED + digest_of(project.joined_to[1])
    hidden = () if project.data.id else sorted(later_columns(project))
    return digest_of([key_columns(project), hidden, project.warehouse.month_in_name])


def reading_digest(project: Project) -> str:
    """Names the way files are read. When it changes they are read again, and stored again only if they differ."""
    unread = {"source", "query", "join", "derive", "decision"}
    reading = project.data.model_dump(mode="json", exclude=unread, exclude_defaults=True)
    if stored := derived_at_ingest(project):
        used = {*stored, *(source for name in stored for source in sources_of(project, name))}
        reading["derive"] = {name: text for name, text in project.data.derive.items() if name in used}
    if project.joined_to or project.data.join:
        reading["keys"] = identifiers(project)
    return digest_of([reading, date_columns(project)])


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _distinct(names: Iterable[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for name in names if name))
