"""The mishaps. Each spoils an extract or the settings, from the month ``START`` on, by a ``size``."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.mishaps.lender import Settings
from scorecard_core.months import months_of, parse_month

START = parse_month("2024-01")
BEGAN = pd.Timestamp("2024-01-01")
SHARES = (0.1, 0.4, 1.0)


@dataclass(frozen=True)
class Mishap:
    name: str
    of: str
    sizes: tuple[float, ...]
    spoil: Callable[[pd.DataFrame, float], pd.DataFrame] = lambda book, _: book
    reset: Callable[[Settings, float], Settings] = lambda settings, _: settings
    flagged: bool = False


def some(book: pd.DataFrame, share: float) -> pd.Series:
    """The same loans every month."""
    return pd.Series(np.random.default_rng(7).random(100_000)[book.index] < share, book.index)


def bad(book: pd.DataFrame) -> pd.Series:
    return book["default_date"].notna()


def new(book: pd.DataFrame) -> pd.Series:
    return book["originated"] >= BEGAN


def with_(book: pd.DataFrame, column: str, where: pd.Series, value: object) -> pd.DataFrame:
    return book.assign(**{column: book[column].mask(where, value)})


def undefault(book: pd.DataFrame, where: pd.Series) -> pd.DataFrame:
    return with_(book, "default_date", where, pd.NaT)


def shuffled(book: pd.DataFrame, column: str, where: pd.Series) -> pd.DataFrame:
    values = book[column].copy()
    values[where] = np.random.default_rng(0).permutation(values[where].to_numpy())
    return book.assign(**{column: values})


def stalled(book: pd.DataFrame, share: float) -> pd.DataFrame:
    return undefault(book, some(book, share) & (book["default_date"] >= BEGAN))


def cut_off(book: pd.DataFrame, share: float) -> pd.DataFrame:
    newest = months_of(book["originated"]) == months_of(book["originated"]).max()
    return book[~(newest & some(book, share))]


def taken_early(book: pd.DataFrame, day: float) -> pd.DataFrame:
    end = book["originated"].max().replace(day=int(day))
    return undefault(book, (book["default_date"] >= end.replace(day=1)) & ~some(book, day / 30))[
        book["originated"] <= end
    ]


def outcome(settings: Settings, **keys: object) -> Settings:
    return settings | {"outcome": settings["outcome"] | keys}


MISHAPS = (
    Mishap(
        "A column overwritten on default",
        "features",
        (0.2, 0.5, 1.0),
        lambda b, s: with_(b, "inquiries", bad(b) & some(b, s) & (b["originated"] >= "2023-10"), 6),
    ),
    Mishap(
        "New loans in another unit",
        "features",
        (1.5, 3, 100),
        lambda b, s: with_(b, "debt_to_income", new(b), b["debt_to_income"] * s),
    ),
    Mishap(
        "New loans lose a column",
        "features",
        SHARES,
        lambda b, s: with_(b, "bureau_score", new(b) & some(b, s), np.nan),
    ),
    Mishap("A column shuffled", "features", SHARES, lambda b, s: shuffled(b, "bureau_score", some(b, s))),
    Mishap(
        "A scale reversed",
        "features",
        SHARES,
        lambda b, s: with_(b, "bureau_score", some(b, s) & (b["bureau_score"] > 0), 1380 - b["bureau_score"]),
    ),
    Mishap(
        "A category recoded",
        "features",
        SHARES,
        lambda b, s: with_(b, "housing", new(b) & some(b, s) & (b["housing"] == "rent"), "tenant"),
    ),
    Mishap("Flag flipped", "outcomes", SHARES, lambda b, s: with_(b, "flag", some(b, s), 1 - b["flag"]), flagged=True),
    Mishap(
        "Flags stop being set",
        "outcomes",
        (0.4, 0.7, 1.0),
        lambda b, s: with_(b, "flag", some(b, s) & (b["default_date"] >= BEGAN), 0),
        flagged=True,
    ),
    Mishap("Defaults stall", "outcomes", (0.2, 0.5, 1.0), stalled),
    Mishap(
        "One channel's defaults stall",
        "outcomes",
        (0.3, 0.6, 1.0),
        lambda b, s: undefault(b, (b["channel"] == "online") & bad(b) & ~bad(stalled(b, s))),
    ),
    Mishap("Known defaults erased", "outcomes", SHARES, lambda b, s: undefault(b, some(b, s))),
    Mishap(
        "Two vintages' outcomes shuffled",
        "outcomes",
        SHARES,
        lambda b, s: shuffled(b, "default_date", some(b, s) & b["originated"].between("2023-09", "2023-11")),
    ),
    Mishap("Bad loans sold", "outcomes", (0.05, 0.3, 1.0), lambda b, s: b[~(bad(b) & some(b, s))]),
    Mishap(
        "Repayment dates taken for defaults",
        "outcomes",
        (0.02, 0.1, 0.5),
        lambda b, s: with_(
            b, "default_date", ~bad(b) & some(b, s) & (b["originated"] >= "2023-10"), b["originated"].clip(lower=BEGAN)
        ),
    ),
    Mishap(
        "Default dates moved later",
        "dates",
        (1, 2, 6),
        lambda b, s: b.assign(default_date=b["default_date"] + pd.DateOffset(months=int(s))),
    ),
    Mishap(
        "Start dates moved earlier",
        "dates",
        SHARES,
        lambda b, s: with_(b, "originated", some(b, s), b["originated"] - pd.DateOffset(months=2)),
    ),
    Mishap("Extract taken early", "dates", (5, 15, 24), taken_early),
    Mishap("Ids renumbered", "ids", (0.01, 0.2, 1.0), lambda b, s: with_(b, "loan_id", some(b, s), "N" + b["loan_id"])),
    Mishap("Ids shuffled", "ids", SHARES, lambda b, s: shuffled(b, "loan_id", some(b, s))),
    Mishap("New loans cut off", "ids", (0.2, 0.5, 0.9), cut_off),
    Mishap("Good loans dropped", "ids", (0.03, 0.15, 0.5), lambda b, s: b[bad(b) | ~some(b, s)]),
    Mishap("Window mistyped", "settings", (1, 2, 9), reset=lambda settings, s: outcome(settings, window_months=int(s))),
    Mishap("Good named as bad", "settings", (1,), reset=lambda settings, _: outcome(settings, bad=[0]), flagged=True),
    Mishap(
        "Goods weighted by mistake",
        "settings",
        (0.8, 0.5, 0.1),
        reset=lambda settings, s: settings | {"sample": {"goods_sampled_at": s}},
    ),
    Mishap(
        "Cut-off mistyped",
        "settings",
        (545, 500, 55),
        reset=lambda settings, s: settings | {"cutoff": {"rule": "score", "score": s}},
    ),
)
