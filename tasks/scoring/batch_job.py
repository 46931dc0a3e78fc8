"""One batch from start to end: what is scored, with which card, and where the result goes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import TYPE_CHECKING

import pandas as pd

from scorecard_core.errors import DataError, SettingsError
from scorecard_core.months import month_label
from tasks.project.sections.scoring import WAREHOUSE, ScoringSettings
from tasks.reading import Batch, Location, ReadingSettings, TableLocation, list_tables, locate
from tasks.reading.listing import tables_at
from tasks.reading.locations import NoDataFile
from tasks.runtime import spread
from tasks.scoring.batch import Mapper, Part, scored_frames
from tasks.scoring.batch_check import check_batch
from tasks.scoring.batch_counts import ScoringResult, Tally
from tasks.scoring.card_choice import Chosen
from tasks.scoring.decisions import Scorer
from tasks.scoring.outputs import check_output, writing
from tasks.scoring.sources import Applicants, from_files, from_warehouse, left_to_card

if TYPE_CHECKING:
    from tasks.project import Project
    from tasks.scoring.batch_log import BatchLog

_PARTS_ON_DASK = 16


@dataclass(frozen=True)
class Order:
    """``source`` is a file, folder or glob; without one, the warehouse's ``month`` is scored.

    Without ``log`` the batch adds nothing to the decision log, nor to the counts for monitoring.
    """

    source: Location | None = None
    month: int | None = None
    output: Location | None = None
    table: str | None = None
    rejects: Location | None = None
    id_column: str | None = None
    keep: tuple[str, ...] = ()
    reading: ReadingSettings = field(default_factory=ReadingSettings)
    log: bool = True

    @classmethod
    def of(cls, project: "Project", month: int | None) -> "Order":
        """What the project file's ``scoring:`` asks for in that month (default: the warehouse's latest)."""
        settings = project.scoring
        paths = [None if settings.source == WAREHOUSE else settings.source, settings.output, settings.rejects]
        if month is None and any("{month}" in name for name in (*paths, settings.table) if name):
            from tasks.warehouse import latest_month

            month = latest_month(project)
        source, output, rejects = (locate(_dated(path, month), project.folder) if path else None for path in paths)
        table = settings.table and _dated(settings.table, month).replace("-", "_")
        return cls(source, month, output, table, rejects, project.data.id, settings.keep, project.data)

    @classmethod
    def asked(
        cls,
        project: "Project | None",
        source: Location | None,
        month: int | None,
        output: Location | None,
        table: str | None,
        rejects: Location | None,
    ) -> "Order":
        """What a command asks for. Without a ``source``, the project file fills in what is left open."""
        if project is None:
            return cls(source, month, output, table, rejects)
        if source is not None or not project.scoring.scheduled:
            return cls(source, month, output, table, rejects, project.data.id, project.scoring.keep, project.data)
        order = cls.of(project, month)
        order = replace(order, output=output, table=table) if output or table else order
        return replace(order, rejects=rejects or order.rejects)

    def adding(self, id_column: str | None, keep: Sequence[str], reading: ReadingSettings) -> "Order":
        """With a command's own options. An id that is named here must be in the data."""
        return replace(
            self,
            id_column=id_column or self.id_column,
            keep=tuple(filter(None, (id_column, *self.keep, *keep))),
            reading=self.reading.model_copy(update=reading.model_dump(exclude_unset=True)),
        )


def _dated(name: str, month: int | None) -> str:
    if month is None and "{month}" in name:
        raise SettingsError(f"scoring: no month is known to fill in '{name}'. Name one with --month YYYY-MM.")
    return name if month is None else name.replace("{month}", month_label(month))


def score_order(order: Order, chosen: Chosen, settings: ScoringSettings, spreading: bool = False) -> ScoringResult:
    """Score, log and write. With ``spreading``, inside a flow, parts go to Dask if the project says so."""
    project, card = chosen.project, chosen.worded
    _check(order)
    files = [] if order.source is None else _files(order.source, order)
    if files:
        applicants = _from_files(files, order, chosen)
    else:
        applicants = from_warehouse(_needed(project), order.month, card, order.keep)
    notes = (*chosen.notes, chosen.formula_note, chosen.month_note(order.month), *applicants.notes)
    applicants = replace(applicants, notes=tuple(each for each in notes if each))
    asked = "reason_method" in settings.model_fields_set and not (project and settings is project.scoring)
    method = settings.reason_method if asked else chosen.reason_method
    scorer, tally = Scorer(card, chosen.version, settings.reasons, method), Tally()
    mapper = _on_dask(project) if spreading and project and project.scale_out.enabled else map
    with (
        _log(order, chosen, files) as log,
        closing(scored_frames(scorer, applicants, order.rejects, tally, mapper, log.add if log else None)) as frames,
    ):
        checked = chain(frames, _closing_check(order, chosen, settings, tally))
        written = _write(checked, order, project, applicants.origins, log.commit if log else None)
    return tally.result(card, chosen.version, written, str(order.rejects.resolve()) if order.rejects else None)


def _from_files(files: Sequence[TableLocation], order: Order, chosen: Chosen) -> Applicants:
    """The project file says how a file is written. What its fields are called and mean is the version's to say."""
    card, reading = chosen.card, order.reading
    if chosen.is_whole and chosen.project:
        reading = left_to_card(card, reading, chosen.project.data, files[0])
    return from_files(files, card, reading, order.id_column, order.keep)


def _log(order: Order, chosen: Chosen, files: Sequence[TableLocation]) -> "AbstractContextManager[BatchLog | None]":
    """Only a registered version's decisions are logged."""
    if not (order.log and chosen.project and isinstance(chosen.version, int)):
        return nullcontext()
    from tasks.scoring.batch_log import Origin, batch_log

    return batch_log(chosen.project, chosen, Origin(files, order.reading, order.id_column, order.month))


def _closing_check(order: Order, chosen: Chosen, settings: ScoringSettings, tally: Tally) -> Iterator[pd.DataFrame]:
    """The end of the stream, so that a refusal comes before the output is put in place."""
    keep, strict = order.log and order.source is not None, settings.on_warning == "refuse"
    tally.warnings = check_batch(chosen, tally, order.month, keep, strict)
    if tally.warnings and strict:
        raise DataError("\n".join([*tally.warnings, "Nothing was written, as scoring.on_warning or --strict asks."]))
    yield from ()


def _write(
    frames: Iterable[pd.DataFrame],
    order: Order,
    project: "Project | None",
    origins: Sequence[Location],
    when_whole: Callable[[], None] | None,
) -> str:
    if order.output is None:
        from tasks.warehouse import write_scores

        write_scores(_needed(project), str(order.table), frames, when_whole)
        return f"scores.{order.table}"
    with writing(order.output, origins, when_whole) as write:
        for frame in frames:
            write(frame)
    return str(order.output.resolve())


def _needed(project: "Project | None") -> "Project":
    if project is None:
        raise SettingsError("The warehouse belongs to a project. Name its file with -c FILE.")
    return project


def _check(order: Order) -> None:
    if bool(order.output) == bool(order.table):
        raise SettingsError(
            "Say where the scores go: either -o FILE (.csv, .csv.gz, .parquet or .xlsx) or --table NAME."
        )
    for path in filter(None, (order.output, order.rejects)):
        check_output(path)
    if order.output and order.rejects and order.output.resolve() == order.rejects.resolve():
        raise SettingsError(f"The scores and the rejects cannot both go to {order.output}.")


def _files(source: Location, order: Order) -> list[TableLocation]:
    """A folder may also hold this batch's results from an earlier run; they are not scored again."""
    written = {path.resolve() for path in (order.output, order.rejects) if path}
    try:
        return list_tables(source, without=written)
    except NoDataFile:
        if found := list(tables_at(source).values()):
            raise SettingsError(
                f"The result would overwrite {found[0]}, which is the input. Give it another name."
            ) from None
        raise SettingsError(f"There is nothing to score at {source}. Check the path.") from None


def _on_dask(project: "Project") -> Mapper:
    """A few parts at a time, so that memory stays bounded. Only this process writes."""

    def mapper(score: Callable[[Batch], Part], batches: Iterable[Batch]) -> Iterator[Part]:
        stream = iter(batches)
        while window := list(islice(stream, _PARTS_ON_DASK)):
            yield from spread(project, score, window, "Score part")

    return mapper
