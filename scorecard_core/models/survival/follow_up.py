"""From a sample, and a panel's histories, to spells at risk of default or of cure."""

import numpy as np
import pandas as pd

from scorecard_core.card.values import as_numbers
from scorecard_core.errors import DataError, SettingsError, TooFewLoans
from scorecard_core.loans import Sample
from scorecard_core.models.inputs import require_columns
from scorecard_core.models.survival.settings import SurvivalSettings

_LEAST_FOLLOWED = 0.02


def follow_up(sample: Sample, settings: SurvivalSettings, histories: pd.DataFrame | None) -> pd.DataFrame:
    """A row per spell: `row` (the loan's place in the book), `origin` (the month of time zero), `duration`, `event`.

    `histories` has a row per loan and snapshot: `id`, `month`, `arrears`, `late`, and the time-varying columns.
    """
    if settings.needs_panel and histories is None:
        raise SettingsError(
            "Cure and time-varying covariates need monthly snapshots of each loan. Without them, give the times in "
            "duration_column and event_column."
        )
    book = sample.book
    if settings.duration_column and settings.event_column:
        spells = _given(sample, settings.duration_column, settings.event_column, settings.unit)
    elif settings.event == "cure" and histories is not None:
        spells = _arrears_spells(sample, histories)
    elif "duration" in book.facts:
        spells = book.facts[["duration", "event"]].astype(float).assign(row=np.arange(len(book)), origin=book.month)
    else:
        raise SettingsError(
            "This outcome does not say when a loan went bad. Use an event_date or delinquency outcome, or give "
            "duration_column and event_column."
        )
    counted = book.weight > 0
    if "accepted" in book.facts:
        counted &= book.facts["accepted"].to_numpy(dtype=bool)
    spells = spells[(spells["duration"] > 0) & spells["event"].notna() & counted[spells["row"]]]
    if len(spells):
        # The few that outlast all others are no guide: past a loan's term, only those in arrears are left.
        horizon = settings.horizon or np.quantile(spells["duration"], 1 - _LEAST_FOLLOWED, method="higher")
        spells = spells.assign(
            event=spells["event"] * (spells["duration"] <= horizon), duration=spells["duration"].clip(upper=horizon)
        )
    if not spells["event"].any():
        raise TooFewLoans(f"No {settings.event} has been seen yet in {len(spells):,} spells.")
    return spells.reset_index(drop=True)


def _given(sample: Sample, duration_column: str, event_column: str, unit: str) -> pd.DataFrame:
    """The lender's own times, in whole periods from 1, and cut off at the end of the as-of month."""
    book = sample.book
    require_columns(book.columns, [duration_column, event_column], "Time to event")
    duration, event = as_numbers(book.columns[duration_column]), as_numbers(book.columns[event_column])
    if wrong := np.count_nonzero((duration < 0) | np.isinf(duration)):
        raise DataError(f"Column '{duration_column}' is negative or infinite in {wrong:,} rows. Correct or empty them.")
    if wrong := np.count_nonzero((event != 0) & (event != 1) & ~np.isnan(event)):
        raise DataError(f"Column '{event_column}' must be 1 or 0, and is not in {wrong:,} rows. Correct or empty them.")
    duration = np.maximum(np.ceil(duration), event)
    if sample.as_of is not None:
        elapsed = sample.as_of - book.month
        if unit == "days":
            elapsed = _month_end(np.array([sample.as_of])) - _month_end(book.month)
        event = np.where(duration > elapsed, 0 * event, event)
        duration = np.where(duration > elapsed, elapsed, duration)
    return pd.DataFrame({"row": np.arange(len(book)), "origin": book.month, "duration": duration, "event": event})


def _month_end(months: np.ndarray) -> np.ndarray:
    """In days. Only the month of observation is known, so its last day is taken: the follow-up is never overstated."""
    following = (np.nan_to_num(months).astype(np.int64) + 1 - 1970 * 12).astype("datetime64[M]")
    return np.where(np.isnan(months), np.nan, following.astype("datetime64[D]").astype(float))


def _by_row(sample: Sample, histories: pd.DataFrame) -> pd.DataFrame:
    """The snapshots of the book's loans, with `row` in place of `id`, in order of loan and month."""
    rows = pd.Index(sample.book.facts["id"]).get_indexer(pd.Index(histories["id"]))
    return histories.assign(row=rows)[rows >= 0].sort_values(["row", "month"], ignore_index=True)


def _arrears_spells(sample: Sample, histories: pd.DataFrame) -> pd.DataFrame:
    """A spell starts when an account that was up to date is late, and is cured when it is up to date again.

    Arrears that began before the loan's observation are left out: their start is unknown, or its score looks ahead.
    """
    seen = _by_row(sample, histories.loc[histories["arrears"].notna(), ["id", "month", "late"]])
    row, month, late = seen["row"].to_numpy(), seen["month"].to_numpy(dtype=float), seen["late"].to_numpy(dtype=bool)
    follows = np.append(False, row[1:] == row[:-1])[: len(row)]
    was_late = follows & np.roll(late, 1)
    first = np.flatnonzero(late & ~was_late)
    last = np.flatnonzero(late & ~np.roll(was_late & late, -1))
    cured = np.roll(follows, -1)[last]
    spells = pd.DataFrame(
        {
            "row": row[first],
            "origin": month[first],
            "duration": month[last + cured] - month[first],
            "event": 1.0 * cured,
        }
    )
    return spells[follows[first] & (month[first] >= sample.book.month[row[first]])]


def stretches(
    sample: Sample, spells: pd.DataFrame, histories: pd.DataFrame, columns: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each spell cut at its snapshots: (`spell`, `start`, `stop`, `event`), and the columns as they stood at `start`.

    A snapshot explains only the months after it, so the arrears that define an event never predict it.
    """
    require_columns(histories, columns, "time_varying")
    places = _by_row(sample, histories[["id", "month"]].assign(place=np.arange(len(histories))))
    cut = spells.reset_index(names="spell").merge(places, on="row").sort_values(["spell", "month"])
    cut["start"] = cut["month"] - cut["origin"]
    cut = cut[(cut["start"] >= 0) & (cut["start"] < cut["duration"])].reset_index(drop=True)
    cut["stop"] = cut.groupby("spell")["start"].shift(-1).fillna(cut["duration"])
    cut["event"] *= cut["stop"] == cut["duration"]
    return cut[["spell", "start", "stop", "event"]], histories[columns].iloc[cut["place"]].reset_index(drop=True)
