"""The sample as of a month: every loan known by then, its outcome, and its side of the split."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card, Preparation
from scorecard_core.card.values import as_categories
from scorecard_core.errors import DataError, SettingsError, suggestion
from scorecard_core.known_bins import KnownBins
from scorecard_core.loans import Loans, Sample
from scorecard_core.monitoring.lights import listing
from scorecard_core.months import month_label
from scorecard_core.outcomes import EventDate, Flag, split_loans, waterfall
from scorecard_core.outcomes.tables import mixed_horizon
from scorecard_core.outcomes.young_loans import learnable
from tasks.project import Project
from tasks.reading.formats.memory import give_back_memory
from tasks.reading.lakes.part_names import partitions_in
from tasks.warehouse.sampling.calendar import default_month
from tasks.warehouse.sampling.catalogue import Catalogue
from tasks.warehouse.sampling.labelling import Labelled, label_book
from tasks.warehouse.sampling.loan_events import rows_and_loans
from tasks.warehouse.storage.bad_rows import count_bad_rows
from tasks.warehouse.storage.columns import (
    barred_sources,
    feature_columns,
    later_columns,
    named_columns,
    required_columns,
    strategy_columns,
)
from tasks.warehouse.storage.connection import Connection, disk_store_of, reading, scalar
from tasks.warehouse.storage.origins import Origins
from tasks.warehouse.storage.parts import (
    Part,
    delivery_names,
    ever_held,
    kinds_of,
    last_month,
    parts_as_of,
)

MOST_CELLS_HELD = 75_000_000
_IMPLIED = ["offered"]
"""Facts that follow from the others. A fingerprint is as it would be without them."""
_NAN = np.float64(np.nan).view(np.uint64)


def latest_month(project: Project) -> int | None:
    """The last month in the warehouse; None when it is empty, or has no dates."""
    with reading(project) as connection:
        return last_month(parts_as_of(connection, project))


def read_sample(
    project: Project,
    as_of: int | None,
    deliveries: Sequence[str] | None = None,
    *,
    also: Iterable[str] = (),
    lean: bool = False,
    version: Preparation | None = None,
) -> Sample:
    """What was known at ``as_of`` (default: the latest month). Too few loans is no error here.

    ``deliveries`` are those of an earlier sample, which is then drawn again as it was. ``also`` adds columns to the
    book, such as a champion's that are no longer features; they are no part of the fingerprint. The columns of a
    ``lean`` sample must not be changed: it remembers their bins, and if it is large it leaves their numbers on disk.
    Where a ``version`` defines a joined column or a feature of history otherwise, its own is there too: see ``alias``.
    """
    with reading(project) as connection:
        parts = parts_as_of(connection, project, as_of, deliveries)
        as_of = default_month(parts) if as_of is None else as_of
        catalogue = Catalogue.of(connection, project, parts, deliveries)
        kinds = _checked_kinds(connection, project, parts, catalogue)
        if not parts:
            return _empty_sample(project, as_of, also)
        labelled = label_book(connection, catalogue, as_of)
        lots, borrowers = labelled.evidence["lot"].to_numpy(), _borrowers(connection, catalogue, labelled.evidence)
        split = split_loans(labelled.facts, lots, project.holdout, project.sample, borrowers)
        unread = count_bad_rows(connection, parts)
        counts = {"Set aside for an unreadable or impossible value": unread}
        counts |= _rows_set_aside(connection, project, parts, len(labelled.facts)) | dict(split.counts)
        cautions, panel = tuple(_cautions(project, labelled, as_of, last_month(parts))), labelled.panel
        cautions += labelled.cautions
        hindsight = labelled.horizon is not None and not panel and project.outcome.kind in ("flag", "surplus")
        more, why_not = learnable(
            labelled.evidence, labelled.facts, split, project.outcome, labelled.horizon, project.sample
        )
        cautions += (why_not,) if why_not and split.in_train.any() else ()
        kept = ~split.dropped
        facts = labelled.facts.assign(weight=split.weight)[kept].reset_index(drop=True)
        places = labelled.evidence["place"].to_numpy()[kept]
        horizon = labelled.horizon
        del labelled, lots, borrowers
        give_back_memory()

        latest = kinds_of(part for part in parts if part.month == parts[-1].month)
        offered = {column: kinds[column] for column in latest} | catalogue.further
        features = feature_columns(project, offered, None if project.is_older else catalogue.built)
        needed = list(dict.fromkeys([*features, *project.extra_columns, *strategy_columns(project, offered)]))
        # The other models work on whole matrices, and would read every column many times.
        large = lean and len(places) * len(needed) > MOST_CELLS_HELD and not project.models.enabled
        fetched = catalogue.fetch(connection, places, (*needed, *also), disk_store_of(project) if large else None)
        columns, cautions = fetched.columns, cautions + fetched.cautions
        cautions += (*catalogue.stale_tables(connection), *_seen_too_early(catalogue, version))
        if version and version.built_columns:
            own = Catalogue.of_version(connection, project, parts, version, deliveries)
            if other := [name for name in own.further if own.definition(name) != catalogue.definition(name)]:
                columns = pd.concat(
                    [columns, own.fetch(connection, places, other).columns.rename(columns=alias)], axis=1
                )
        used = delivery_names(connection, [*parts, *(part for join in catalogue.joins for part in join.parts)])
    in_train, in_holdout = split.in_train[kept], split.in_holdout[kept]
    cautions += tuple(_too_new(columns, features, in_train, latest)) if panel and in_train.any() else ()
    cautions += tuple(_short_history(catalogue, facts["month"][in_train]))
    return Sample(
        as_of,
        Loans(columns, facts, KnownBins(columns) if lean else None),
        in_train,
        in_holdout,
        features,
        waterfall(sum(part.rows for part in parts) + unread, counts, fetched.matches),
        _fingerprint(
            [
                columns[needed],
                facts.drop(columns=_IMPLIED, errors="ignore"),
                pd.DataFrame({"train": in_train, "holdout": in_holdout}),
            ]
        ),
        used,
        split.out_of_time,
        (split.note, *cautions, *_left_out(catalogue, offered)),
        cautions=cautions if split.out_of_time else (split.note, *cautions),
        hindsight=hindsight,
        learnable=more and more.where(kept),
        horizon=horizon,
    )


def alias(column: str) -> str:
    return f"{column} (as the champion defines it)"


def with_aliases(card: Card, sample: Sample) -> Card:
    """The same card, which in this sample reads the columns that are made by its own definitions."""

    def aliases(columns: Iterable[str]) -> tuple[tuple[str, str], ...]:
        return tuple((column, alias(column)) for column in columns if alias(column) in sample.book.columns)

    characteristics = [replace(each, aliases=aliases(each.columns)) for each in card.characteristics]
    strategy = replace(card.strategy, aliases=aliases(card.strategy.columns))
    return card.replace(characteristics=characteristics, strategy=strategy)


def _checked_kinds(
    connection: Connection, project: Project, parts: Sequence[Part], catalogue: Catalogue
) -> dict[str, str]:
    """A column that only later months bring is empty until then; one that no month has is misspelt."""
    held = [*parts_as_of(connection, project), *parts]
    everything = kinds_of(held) | catalogue.further
    month_folders = partitions_in(folder for part in held for folder in part.source.split("/"))
    excluded = [column for column in project.features.exclude if column not in month_folders]
    if not everything and not scalar(connection, "SELECT count(*) FROM deliveries WHERE status = 'later'"):
        raise DataError("The warehouse holds no loans yet. Load them with: scorecard ingest")
    keys = {column: key for key, column in required_columns(project).items()}
    worked_out = project.data.join or project.data.derive or project.features.history
    for column in (*named_columns(project), *excluded) if everything and (parts or not worked_out) else ():
        if column not in everything and (column in named_columns(project) or not ever_held(connection, column)):
            raise SettingsError(
                f"{project.file.name}{f', {keys[column]}' if column in keys else ''}: the data has no column "
                f"'{column}'.{suggestion(column, everything)}"
            )
    for column in set(project.features.include or ()) & set(later_columns(project)):
        raise SettingsError(
            f"'{column}' tells the outcome, so it cannot be a feature. Take it out of features.include."
        )
    built = None if project.is_older else catalogue.built
    for column, source in barred_sources(project, project.features.include or (), built).items():
        if source != column:
            raise SettingsError(
                f"'{column}' is worked out from {source}, which is protected, excluded or tells the outcome, so it "
                "cannot be a feature. Take it out of features.include."
            )
    for column in set(project.models.columns) - set(project.models.outcome_columns):
        if attribute := Origins(project, built).protected_source(column):
            raise SettingsError(f"'{column}' comes from {attribute}, which is protected. Take it out of models.")
    return kinds_of(parts)


def _left_out(catalogue: Catalogue, columns: Iterable[str]) -> Iterable[str]:
    """Those that the project file does not name itself."""
    barred = barred_sources(catalogue.project, columns, catalogue.built)
    if names := [f"{column} (from {source})" for column, source in barred.items() if column != source]:
        named = listing(names, 6)
        yield f"No candidates, since they come from what is protected, excluded or tells the outcome: {named}."


def _seen_too_early(catalogue: Catalogue, version: Preparation | None) -> Iterable[str]:
    by_month = {join.table for join in catalogue.built.joins if join.by_month}
    for join in version.joins if version else ():
        if join.table in by_month and join.dated and not join.by_month:
            yield (
                f"{join.table} is dated by month, but the champion takes its rows from the first day of their month. "
                "It may have seen what was not yet known, so its figures can flatter it against a challenger."
            )


def _borrowers(connection: Connection, catalogue: Catalogue, evidence: pd.DataFrame) -> np.ndarray | None:
    """A hash of each loan's borrower. A loan with none is its own."""
    if not (column := catalogue.project.holdout.borrower):
        return None
    codes, names = as_categories(catalogue.fetch(connection, evidence["place"].to_numpy(), [column]).columns[column])
    hashes = pd.util.hash_array(np.array([each or "" for each in names], dtype=object))
    return np.where(np.array([each is None for each in names])[codes], evidence["lot"].to_numpy(), hashes[codes])


def _short_history(catalogue: Catalogue, observed: pd.Series) -> Iterable[str]:
    """A window that reaches back before the first snapshot means less in training than it will in use."""
    if catalogue.history and len(observed):
        seen = int(observed.median()) - min(part.month for part in catalogue.parts if part.month) + 1
        if (longest := max(each.months for each in catalogue.history.values())) > seen:
            yield (
                f"features.history looks back over {longest} months, but most training loans have only {seen} in the "
                "warehouse. Shorten it, load earlier snapshots, or observe later with outcome.observed."
            )


def _rows_set_aside(connection: Connection, project: Project, parts: Sequence[Part], loans: int) -> dict[str, int]:
    rows = sum(part.rows for part in parts)
    if rows == loans:
        return {}
    keyed, distinct = rows_and_loans(connection, project, parts)
    unobserved = (
        "Begun after the as-of month" if project.outcome.observed == "first" else "Not in the observed snapshot"
    )
    return {
        "Rows with no id or snapshot date": rows - keyed,
        "Further rows of the same loan": keyed - distinct,
        unobserved: distinct - loans,
    }


def _too_new(
    columns: pd.DataFrame, features: Sequence[str], in_train: np.ndarray, latest: Mapping[str, str]
) -> Iterable[str]:
    filled = [name for name in features if latest.get(name, "empty") != "empty"]
    if names := [name for name in filled if not columns[name].notna().to_numpy()[in_train].any()]:
        yield (
            f"No training loan has {', '.join(names)}: a loan's features come from the snapshot in which it was "
            "observed, never from a later one. To use it, deliver the earlier snapshots again with it."
        )


def _cautions(project: Project, labelled: Labelled, as_of: int | None, last: int | None) -> Iterable[str]:
    outcome, status = project.outcome, labelled.facts["status"]
    if as_of is not None and labelled.horizon is not None and labelled.horizon < as_of:
        taken = "is of" if labelled.horizon == last else "was taken before the end of its month, after"
        yield f"The last snapshot {taken} {month_label(labelled.horizon)}, so outcomes are known only up to then."
    if (withdrawn := int(labelled.evidence.get("withdrawn", pd.Series()).sum())) > 10 + 0.1 * (status == "bad").sum():
        yield (
            f"{withdrawn:,} loans had an event for months, until a snapshot withdrew it, and do not count as bad. "
            "If the feed clears the date when a loan is cured, set outcome.once_bad."
        )
    if isinstance(outcome, Flag) and (status == "good").any() and not (status == "bad").any():
        yield f"No mature loan holds a value of outcome.bad in column {outcome.column}. Check its spelling."
    if labelled.horizon is not None and not labelled.panel and outcome.kind in ("flag", "surplus"):
        yield "The outcome has no date of its own: it is taken as delivered, whatever the as-of month."
        if isinstance(outcome, Flag) and outcome.window_months:
            yield from mixed_horizon(labelled.facts, outcome.window_months)
    if not project.data.id and labelled.horizon is not None:
        yield "With no data.id, a loan is known by its values: one whose row changes is taken for another loan."
    if isinstance(outcome, EventDate) and not labelled.panel and (known := labelled.facts["bad"].notna()).any():
        events = labelled.evidence["event"][labelled.evidence["event"] <= labelled.horizon]
        if len(events) >= 30 and events.max() + 3 <= labelled.evidence["end"][known].max():
            yield (
                f"No event is dated after {month_label(events.max())}. If the data ends there, loans whose window "
                "ends later are wrongly taken for good: run as of that month."
            )
    if (vanished := int((status == "vanished").sum())) and not outcome.closed:
        yield f"{vanished:,} loans left inside their window. If a column shows them paid off, set outcome.closed."


def _empty_sample(project: Project, as_of: int | None, also: Iterable[str]) -> Sample:
    features, none = feature_columns(project, {}), np.zeros(0, dtype=bool)
    columns = pd.DataFrame({name: np.zeros(0) for name in (*features, *project.extra_columns, *also)})
    types: Mapping[str, str] = {"id": "str", "month": "Int32", "bad": "float", "status": "category", "weight": "float"}
    facts = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})
    book, said = Loans(columns, facts), ("No loan had been delivered by then.",)
    return Sample(as_of, book, none, none, features, waterfall(0, {}), _fingerprint([]), notes=said, cautions=said)


def _fingerprint(frames: Iterable[pd.DataFrame]) -> str:
    """A hash of the values themselves. Rows and categories are sorted, so it owes nothing to how they arrived."""
    digest = hashlib.sha256()
    for frame in frames:
        for column in sorted(frame.columns):
            values = frame[column]
            digest.update(column.encode() + b"\0")
            if isinstance(values.dtype, pd.CategoricalDtype):
                digest.update(np.ascontiguousarray(values.cat.codes).data)
                values = values.cat.categories.to_series()
            if values.dtype == "str":
                for start in range(0, len(values), 100_000):
                    digest.update("\0".join(values.iloc[start : start + 100_000].to_numpy()).encode())
            elif values.dtype.kind == "M":
                digest.update(values.to_numpy().tobytes())
            else:
                numbers = values.to_numpy(dtype=float, na_value=np.nan)
                if (np.isnan(numbers) & (numbers.view(np.uint64) != _NAN)).any():  # NaN has many bit patterns
                    numbers = np.where(np.isnan(numbers), np.nan, numbers)
                digest.update(np.ascontiguousarray(numbers).data)
    return digest.hexdigest()[:16]
