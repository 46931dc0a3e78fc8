"""From raw columns to prebins and small integer codes. Nothing later in a fit looks at a raw value."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorecard_core.binning.cuts import candidate_cuts, interval_codes, short_number
from scorecard_core.binning.partition import Limits
from scorecard_core.binning.woe import TINY_BIN, Floats
from scorecard_core.card import Card, NumberAxis, Selection, TextAxis
from scorecard_core.card.rarity import loans_by_category
from scorecard_core.card.values import as_numbers, category_of, distinct, number_of, number_text
from scorecard_core.errors import CannotEnter, DataError, FitError, SettingsError, suggestion
from scorecard_core.fitting.category_order import is_borne_out, is_step, recognised_order, steps_around, whole_scale
from scorecard_core.fitting.directions import risk_rises
from scorecard_core.fitting.held_codes import HeldCodes, held_counts, with_outcomes
from scorecard_core.fitting.incumbency import favour_of, former_axis, former_cuts
from scorecard_core.fitting.outcomes import Outcomes
from scorecard_core.fitting.rare_categories import nameable
from scorecard_core.fitting.settings import CardSettings
from scorecard_core.fitting.variable import Codes, Variable, host_of_missing
from scorecard_core.partitions import Partitions, partitioned
from scorecard_core.threads import each

_LEADING_ZERO = re.compile(r"\s*0[0-9]")
_ISO_DATE = re.compile(r"\s*[0-9]{4}-[01][0-9]-[0-3][0-9]([ T][0-9:.+Z-]+)?\s*")
_PLAIN_NUMBERS = ("floating", "integer", "mixed-integer-float")
_MOST_OUTSIDE_AN_ORDER = 10
_DATE = "a date or time: a card cannot carry it into later months. Derive an age or a duration from it"


@dataclass(frozen=True)
class Encoded:
    """The usable variables with each loan's prebin, and why each other column is dropped."""

    variables: list[Variable]
    codes: list[Codes]
    dropped: list[Selection]
    period: Codes | None = None


def encode(
    X: pd.DataFrame, outcomes: Outcomes, settings: CardSettings, period: ArrayLike | None, champion: Card | None = None
) -> Encoded:
    names = [str(label) for label in X.columns]
    _check_names(names, settings)
    periods = _period_codes(period, len(X), outcomes, settings.stable_periods)
    if (held := partitioned(X)) and not isinstance(outcomes.used, slice):
        held = held.take(np.flatnonzero(outcomes.used))
    on_workers = (held, with_outcomes(held, outcomes, periods)) if held else None
    encoder = _Encoder(outcomes, settings, periods, champion, on_workers)
    needed = {*settings.force, *(name for pair in settings.interactions.pairs for name in pair)}
    encoded = Encoded([], [], [], periods)
    first_alike: dict[bytes, list[int]] = {}
    columns = [(name, column) for name, (_, column) in zip(names, X.items(), strict=True)]
    for result in each(lambda named: encoder.column(*named), columns):
        if isinstance(result, Selection):
            if result.variable in needed:
                name, reason = result.variable, f"it is {result.reason}"
                raise CannotEnter(f"'{name}' is forced into the card, but {reason}.", name, reason)
            encoded.dropped.append(result)
            continue
        variable, codes = result
        alike = first_alike.setdefault(variable.counts.tobytes(), [])
        twins = [encoded.variables[place].name for place in alike if np.array_equal(encoded.codes[place], codes)]
        if twins and variable.name not in needed and not {variable.name, twins[0]} & set(settings.variables):
            encoded.dropped.append(Selection(variable.name, False, f"a duplicate of {twins[0]}"))
            continue
        alike.append(len(encoded.variables))
        encoded.variables.append(variable)
        encoded.codes.append(codes)
    return encoded


def _check_names(names: list[str], settings: CardSettings) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(f"Column '{repeated[0]}' is in the data more than once. Keep one, or rename the others.")
    paired = [name for pair in settings.interactions.pairs for name in pair]
    listed: dict[str, Iterable[str]] = {key: getattr(settings, key) for key in ("only", "force", "bar", "variables")}
    listed["interactions"] = paired
    for key, wanted in listed.items():
        for name in wanted:
            if name not in names:
                raise SettingsError(f"card.{key} names '{name}', which is not a feature.{suggestion(name, names)}")


def _period_codes(period: ArrayLike | None, rows: int, outcomes: Outcomes, periods: int) -> Codes | None:
    """Each loan's period: consecutive months are joined into `periods` spans of about equal numbers of loans."""
    if periods == 1:
        return None
    months = np.asarray(period if period is not None else [])
    if months.shape != (rows,) or pd.isna(months[outcomes.used]).any():
        raise SettingsError(
            "card.stable_periods needs the month of every loan: set data.originated or data.as_of, or pass period=."
        )
    _, month_of = np.unique(months[outcomes.used], return_inverse=True)
    loans = np.bincount(month_of, outcomes.weight)
    if len(loans) < 2:
        raise FitError("card.stable_periods needs loans of more than one month. Set it to 1.")
    if len(loans) <= periods:
        return month_of
    return ((np.cumsum(loans) - loans / 2) * periods // loans.sum()).astype(np.intp)[month_of]


@dataclass(frozen=True)
class _Encoder:
    outcomes: Outcomes
    settings: CardSettings
    period: Codes | None
    champion: Card | None
    held: tuple[Partitions, Partitions] | None = None
    """The loans on workers, and the same with their outcomes."""

    def column(self, name: str, column: pd.Series) -> tuple[Variable, Codes] | Selection:
        if name in self.settings.bar:
            return Selection(name, False, "barred by the analyst")
        if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
            return Selection(name, False, _DATE)
        hand = self.settings.hand_on(name)
        kind = "number" if hand.cuts is not None else "text" if hand.groups is not None or hand.order else hand.type
        if not isinstance(self.outcomes.used, slice):
            column = column.iloc[self.outcomes.used]
        if kind == "number" or (kind is None and column.dtype.kind in "fium"):
            return self._numbers(name, as_numbers(column))
        if kind is None and column.dtype == object and pd.api.types.infer_dtype(column) in _PLAIN_NUMBERS:
            return self._numbers(name, column.to_numpy(float, na_value=np.nan))
        rows, found = distinct(column)
        if kind is None and found and all(map(_is_date, found)):
            return Selection(name, False, _DATE)
        if kind is None and not isinstance(column.dtype, pd.CategoricalDtype) and all(map(_is_number, found)):
            return self._numbers(name, np.array([*map(number_of, found), np.nan], dtype=float)[rows])
        if kind is None and not isinstance(column.dtype, pd.CategoricalDtype):
            _refuse_stray_words(name, rows, found)
        order = hand.order
        if order is None and getattr(column.dtype, "ordered", False) and self.settings.false_entries:
            order = tuple(column.cat.categories)
        return self._categories(name, rows, [*map(category_of, found), None], order)

    def _numbers(self, name: str, values: Floats) -> tuple[Variable, Codes] | Selection:
        hand = self.settings.hand_on(name)
        values, specials = np.ascontiguousarray(values), self._number_specials(name)
        gaps = np.isnan(values)
        if gaps.all():
            return Selection(name, False, "empty: every value is missing")
        if values[0] == values[-1] and (values == values[0]).all():
            return _constant(name, number_text(values[0]))
        marked = [values == special for special in specials]
        apart = np.logical_or.reduce([gaps, *marked])
        cuts, masses = self._prebin_cuts(name, values, apart) if hand.cuts is None else (hand.cuts, ())

        def coded() -> Codes:
            codes = interval_codes(values, cuts)
            for place, rows in enumerate(marked, start=len(cuts) + 1):
                codes[rows] = place
            codes += gaps * np.uint8(len(cuts) + 1 + len(specials))
            return codes

        return self._variable(NumberAxis(name, cuts, specials), coded, masses)

    def _prebin_cuts(self, name: str, values: Floats, apart: Codes) -> tuple[tuple[float, ...], tuple[int, ...]]:
        """Cuts for the values that are neither missing nor special, and which prebins are point masses."""
        plain, weight = np.flatnonzero(~apart) if apart.any() else slice(None), self.outcomes.weight
        ordinary = values[plain]
        border = _border(values, self.outcomes.bad, ~apart)
        kept = former_cuts(name, self.champion)
        found = candidate_cuts(
            ordinary, None if weight is None else weight[plain], border, kept, self.settings.edition > 1
        )
        return found.cuts, tuple(interval_codes(np.array(found.masses), found.cuts).tolist())

    def _number_specials(self, name: str) -> tuple[float, ...]:
        own = self.settings.hand_on(name).special_values
        numbers = [number_of(value) for value in (self.settings.special_values if own is None else own)]
        usable = [number for number in numbers if number is not None and np.isfinite(number)]
        if own is not None and len(usable) < len(numbers):
            raise SettingsError(f"'{name}' is a number, so its special_values must be finite numbers.")
        return tuple(dict.fromkeys(usable))

    def _categories(
        self, name: str, rows: Codes, categories: list[str | None], order: Sequence[object] | None
    ) -> tuple[Variable, Codes] | Selection:
        hand = self.settings.hand_on(name)
        loans = loans_by_category(rows, categories)
        if len(loans) == 1:
            (only,) = loans
            return Selection(name, False, "empty: every value is missing") if only is None else _constant(name, only)
        specials = self._text_specials(name, loans)
        seen = sorted(category for category in loans if category is not None and category not in specials)
        named = nameable(name, rows, categories, self.outcomes, self.settings)
        if hand.groups is None and (ranked := self._ranked(name, rows, categories, seen, named, specials, order)):
            return ranked
        if (in_order := hand.trend not in (None, "auto", "none")) and hand.groups is None:
            raise SettingsError(
                f"'{name}' holds categories, which have no order, so it cannot have a trend. Give `order`."
            )
        groups: list[tuple[str, ...]]
        if hand.groups is None:
            groups = [(category,) for category in seen if category in named]
        else:
            groups = [tuple(dict.fromkeys(category_of(value) or "" for value in group)) for group in hand.groups]
        placed = {category for group in groups for category in group}
        rest = tuple(category for category in seen if category in named and category not in placed)
        if seen and not groups and not rest and not specials and None not in loans:
            return Selection(name, False, f"like an identifier: each of its {len(seen):,} categories is rare")
        if in_order and len(rest) <= _MOST_OUTSIDE_AN_ORDER:
            specials, rest = (*specials, *rest), ()
        axis = TextAxis(name, (*groups, rest) if rest else tuple(groups), specials)
        return self._variable(axis, partial(_text_codes, axis, rows, categories), (), ranked=in_order)

    def _ranked(
        self,
        name: str,
        rows: Codes,
        categories: list[str | None],
        seen: list[str],
        named: set[str],
        specials: tuple[str, ...],
        given: Sequence[object] | None,
    ) -> tuple[Variable, Codes] | None:
        """The variable with its categories in order, if they have one. Those outside it get a bin each.

        A rare step of a scale keeps its place and name: as Unseen, the worst grade would get neutral points.
        """
        edition = self.settings.edition
        if given is None:
            seen = [each for each in seen if each in named or is_step(each, edition)]
            order = recognised_order(name, seen, edition) if self.settings.false_entries and len(seen) <= 200 else []
        else:
            order = [each for each in dict.fromkeys(map(category_of, given)) if each and each not in specials]
        if not order:
            return None
        outside = tuple(each for each in seen if each in named and each not in order)
        if len(outside) > _MOST_OUTSIDE_AN_ORDER or not set(seen) & set(order):
            lacking = len(set(seen) - set(order))
            raise SettingsError(f"'{name}': its order lacks {lacking} of its {len(seen)} categories. List them.")
        axis = TextAxis(name, steps_around(order, seen, rising=False), (*specials, *outside))
        variable, codes = self._variable(axis, partial(_text_codes, axis, rows, categories), (), ranked=True)
        goods, bads = variable.counts[:, : variable.ordinary]
        if given is None and not is_borne_out(goods, bads):
            return None
        if edition == 1:
            return variable, codes
        rising = risk_rises(goods, bads)
        if given is None:
            order = whole_scale(name, order, rising, taken={*categories, *specials})
        return replace(variable, axes=(replace(axis, groups=steps_around(order, seen, rising)),)), codes

    def _text_specials(self, name: str, seen: dict[str | None, float]) -> tuple[str, ...]:
        """The card's numeric codes are meant for numbers; a text column takes one only if it occurs there."""
        given = self.settings.hand_on(name).special_values
        if given is None:
            yes_or_no = set(seen) <= {"True", "False", None}
            given = tuple(
                value
                for value in self.settings.special_values
                if category_of(value) in seen or (number_of(value) is None and not yes_or_no)
            )
        return tuple(dict.fromkeys(category for value in given if (category := category_of(value))))

    def _variable(
        self, axis: NumberAxis | TextAxis, coded: Callable[[], Codes], masses: tuple[int, ...], ranked: bool = False
    ) -> tuple[Variable, Codes]:
        name, size = axis.column, len(axis.kinds)
        hand, bins = self.settings.hand_on(name), self.settings.bins_for(name)
        periods = 1 if self.period is None else int(self.period.max()) + 1
        if self.held:
            codes, cells = HeldCodes(self.held[0], axis).as_codes(), held_counts(self.held[1], axis, periods)
        else:
            codes = coded()
            cells = self.outcomes.counts(codes if self.period is None else self.period * size + codes, periods * size)
        by_period = cells.reshape(2, periods, size).swapaxes(0, 1)
        variable = Variable(
            name,
            (axis,),
            by_period.sum(axis=0),
            fixed=hand.cuts is not None or hand.groups is not None,
            forced=name in self.settings.force,
            trend=bins.trend if ranked or isinstance(axis, NumberAxis) else "rising",
            limits=limits_for(name, self.settings, self.outcomes),
            hand=hand,
            masses=masses,
            periods=None if self.period is None else by_period,
            ranked=ranked,
            former=former_axis(name, self.champion),
            favour=favour_of(name, self.champion),
            edition=self.settings.edition,
        )
        host_of_missing(variable)
        return variable, codes


def limits_for(name: str, settings: CardSettings, outcomes: Outcomes) -> Limits:
    """The limits on a variable's bins, with the defaults that depend on the method and the size of the sample."""
    bins, classic = settings.bins_for(name), settings.method == "woe"
    share = 0.05 if classic else float(np.clip(TINY_BIN / sum(outcomes.totals), 0.01, 0.1))
    return Limits(
        bins.max_bins,
        settings.hand_on(name).min_bins,
        share if bins.min_share is None else bins.min_share,
        float(classic) if bins.min_bads is None else bins.min_bads * outcomes.scale,
        bins.min_gap,
        bins.max_p_value,
    )


def _text_codes(axis: TextAxis, rows: Codes, categories: list[str | None]) -> Codes:
    missing = len(axis.groups) + len(axis.specials)
    places = [missing if category is None else axis.places.get(category, missing + 1) for category in categories]
    return np.array(places, np.min_scalar_type(missing + 1)).take(rows)


def _refuse_stray_words(name: str, rows: Codes, found: list[object]) -> None:
    """As categories, a measurement would lose its order, and most later values would be unseen."""
    words = [place for place, value in enumerate(found) if number_of(value) is None]
    if 0 < len(words) <= 3 and sum(map(_is_number, found)) >= max(20, len(found) - len(words)):
        strays = np.isin(rows, words)
        raise DataError(
            f"Column '{name}' holds numbers, but {int(strays.sum()):,} rows hold a word, the first in row "
            f"{int(strays.argmax()) + 1}. Leave those empty if they mark a gap, or give the variable `type: text`."
        )


def _border(values: Floats, bad: Codes, plain: Codes) -> tuple[float, ...]:
    """The cut that parts all goods from all bads, if there is one: no quantile would land on it."""
    for rows in (slice(1000), slice(None)):  # the first rows are nearly always enough to rule it out
        classes = [values[rows][plain[rows] & (bad[rows] == outcome)] for outcome in (False, True)]
        spans = sorted((float(found.min()), float(found.max())) for found in classes if len(found))
        if len(spans) == 2 and spans[0][1] >= spans[1][0]:
            return ()
    return (short_number(spans[0][1], spans[1][0], spans[1][0]),) if len(spans) == 2 else ()


def _constant(name: str, value: str) -> Selection:
    return Selection(name, False, "constant: every loan has the same value", constant=value)


def _is_date(value: object) -> bool:
    return isinstance(value, datetime.date | datetime.time | np.datetime64) or (
        isinstance(value, str) and bool(_ISO_DATE.fullmatch(value))
    )


def _is_number(value: object) -> bool:
    """True and False are categories, and so are codes with leading zeros."""
    if isinstance(value, str):
        return (
            number_of(value) is not None
            and value.strip().lower() not in ("true", "false")
            and not _LEADING_ZERO.match(value)
        )
    return not isinstance(value, bool | np.bool_) and number_of(value) is not None
