"""Where each column comes from, so that what is true of a column holds for its copies and for what is made of it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

from scorecard_core.card.preparation import Past, Preparation
from scorecard_core.card.values import number_of
from scorecard_core.definitions import Delinquency, Value
from scorecard_core.fitting import CardSettings
from tasks.project import Project

Links = dict[str, set[str]]
"""For a column's name in lower case, those of other columns."""


def history_of(project: Project) -> list[Past]:
    """The features that ``features.history`` asks for."""
    if (settings := project.features.history) is None:
        return []
    features = [
        Past(f"{column}_{statistic}_{months}m", column, statistic, months)
        for column in dict.fromkeys(settings.columns)
        for months in sorted(set(settings.months))
        for statistic in ("worst", "mean", "change")
    ]
    if isinstance(project.outcome, Delinquency):
        features.append(Past("months_since_arrears", project.outcome.column, "since", max(settings.months)))
    return features


class Origins:
    """Columns of one name hold the same thing, in whichever table and letter case.

    The project file does not show which columns a joined table brings, so ``built`` gives those, or a version's own.
    """

    def __init__(self, project: Project, built: Preparation | None = None) -> None:
        self._project, built = project, built or Preparation()
        self._inputs: Links = defaultdict(set)
        self._copy_of: Links = defaultdict(set)
        self._former_names: Links = defaultdict(set)
        self._keys: Links = defaultdict(set)
        self._formulas = {name.casefold(): text for name, text in project.data.derive.items()}
        self._summaries = {
            name.casefold(): text for join in project.data.join.values() for name, text in join.summarise.items()
        }
        history = (*history_of(project), *(built.history.features if built.history else ()))
        self._history = {each.name.casefold() for each in history}

        self._add_renames(project.data.rename)
        for join in built.joins:
            self._add_renames({each.source: each.column for each in join.names})
            for each in join.columns:
                self._keys[each.name.casefold()].update(join.key_columns)
                if join.summarised:
                    self._summaries[each.name.casefold()] = each.source
                elif each.name != each.source:
                    self._copy_of[each.name.casefold()].add(each.source)
        for name, text in (*self._summaries.items(), *self._formulas.items()):
            from scorecard_core.deriving.parsing import names_in

            self._inputs[name].update(names_in(text))
        for past in history:
            self._inputs[past.name.casefold()].add(past.column)
        for formula in built.history.formulas if built.history else ():
            self._inputs[formula.name.casefold()].update(formula.inputs)

    def _add_renames(self, rename: Mapping[str, str]) -> None:
        for source, column in rename.items():
            if source not in rename.values():  # Else that name has passed to another column.
                self._former_names[column.casefold()].add(source)

    def sources(self, column: str) -> set[str]:
        """All that it is copied or worked out from, however indirectly."""
        return _reached([column], self._inputs, self._copy_of)

    def protected_source(self, column: str) -> str | None:
        """The protected column that it is under any name, or is worked out from, or is looked up by."""
        found = _folded([column, *_reached([column], self._inputs, self._copy_of, self._former_names, self._keys)])
        return next((name for name, names in self._protected.items() if names & found), None)

    @cached_property
    def _protected(self) -> dict[str, set[str]]:
        names = self._project.features.protected
        return {name: _folded([name, *_reached([name], self._copy_of, self._former_names)]) for name in names}

    def excluded_source(self, column: str) -> str | None:
        """The excluded column that it is, once was, or is copied or worked out from."""
        found = _folded([column, *_reached([column], self._inputs, self._copy_of, self._former_names)])
        return next((name for name in self._project.features.exclude if name.casefold() in found), None)

    def special_values(self, column: str) -> tuple[Value, ...] | None:
        """Those that are set for this variable, or else for the column that it is a joined copy of."""
        names = [column, *sorted(_reached([column], self._copy_of))]
        return next((self._own_values[each] for each in map(str.casefold, names) if each in self._own_values), None)

    @cached_property
    def _own_values(self) -> dict[str, tuple[Value, ...]]:
        variables = self._project.card.variables
        return {
            name.casefold(): own.special_values for name, own in variables.items() if own.special_values is not None
        }

    def declared_codes(self, column: str) -> tuple[float, ...]:
        """The special values of a number of this name. A 0 that is special in every variable is still an amount."""
        if self._project.is_older:
            return ()
        own, everywhere = self.special_values(column), _numbers(self._project.card.special_values)
        return tuple(sorted((everywhere if own is None else _numbers(own)) - (everywhere & {0.0})))

    def codes(self, column: str, path: tuple[str, ...] = ()) -> tuple[float, ...]:
        """The special values that it can hold. A difference that comes to -9 is none: only one that is handed on."""
        name, declared = column.casefold(), self.declared_codes(column)
        if not declared or name in self._history or name in path:
            return ()
        if name not in self._formulas and name not in self._summaries:
            return declared
        from scorecard_core.deriving.parsing import parsed
        from scorecard_core.deriving.special_codes import handed_on

        if name in self._formulas:
            given = handed_on(parsed(self._formulas[name]), lambda each: self.codes(each, (*path, name)))
        else:
            given = handed_on(parsed(self._summaries[name]), self.declared_codes)
        return tuple(code for code in declared if code in given)

    def card_settings(self, features: Iterable[str]) -> CardSettings:
        """The project's, in which each joined copy has the special values of its original."""
        card = self._project.card
        if self._project.is_older:
            return card
        inherited = {
            name: card.hand_on(name).model_copy(update={"special_values": values})
            for name in features
            if card.hand_on(name).special_values is None and (values := self.special_values(name)) is not None
        }
        return card.model_copy(update={"variables": card.variables | inherited}) if inherited else card


def _reached(columns: Iterable[str], *links: Links) -> set[str]:
    found, waiting = set[str](), list(columns)
    while waiting:
        name = waiting.pop().casefold()
        new = {each for kind in links for each in kind.get(name, ())} - found
        found, waiting = found | new, [*waiting, *new]
    return found


def _numbers(values: Iterable[Value]) -> set[float]:
    return {each for each in map(number_of, values) if each is not None and math.isfinite(each)}


def _folded(names: Iterable[str]) -> set[str]:
    return {name.casefold() for name in names}
