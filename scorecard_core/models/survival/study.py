"""The whole analysis of one event, as a section of the report."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import FitError, TooFewLoans
from scorecard_core.findings import Chart, Check, Findings
from scorecard_core.loans import Sample
from scorecard_core.models.inputs import require_columns
from scorecard_core.models.newton import Floats
from scorecard_core.models.survival.cox import fit_cox, fit_landmark
from scorecard_core.models.survival.curves import KaplanMeier, kaplan_meier
from scorecard_core.models.survival.follow_up import follow_up, stretches
from scorecard_core.models.survival.hazard import event_quantiles, fit_hazard
from scorecard_core.models.survival.settings import SurvivalSettings
from scorecard_core.models.survival.spells import Spells
from scorecard_core.models.survival.strata import grades_of, strata_of

_CURVE_POINTS = 72
_MIN_AT_RISK = 10
_PLOTTED_EFFECTS = 4
_HORIZONS = {"months": (3, 6, 12, 18, 24, 36, 48, 60), "days": (7, 14, 30, 60, 90, 180, 365, 730)}


def time_to_event(
    sample: Sample,
    card: Card,
    settings: SurvivalSettings,
    histories: pd.DataFrame | None = None,
    title: str | None = None,
) -> Findings:
    """Kaplan-Meier, curves by grade, Cox, the discrete-time hazard and landmark models, on every loan of the book.

    Immature loans count as censored. A model that cannot be fitted becomes a failed check; the others still stand.
    """
    study = _Study(sample, card, settings, histories)
    parts: dict[str, Callable[[], None]] = {
        "Curves by grade": study.add_grade_curves,
        "Kaplan-Meier": study.add_kaplan_meier,
        "Cox model": study.add_cox,
        "Discrete-time hazard": study.add_hazard,
    }
    for landmark in settings.landmarks or event_quantiles(study.spells, [0.5]):
        parts[f"Landmark at {landmark:g} {settings.unit}"] = lambda at=landmark: study.add_landmark(at)  # type: ignore[misc]
    for name, add in parts.items():
        try:
            add()
        except FitError as error:
            study.section.checks.append(
                Check(name, "not_evaluated" if isinstance(error, TooFewLoans) else "fail", str(error))
            )
    return study.section.findings(title or f"Time to {settings.event}")


@dataclass
class _Section:
    sentences: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def append(self, name: str, rows: pd.DataFrame) -> None:
        self.tables[name] = pd.concat([self.tables.get(name), rows], ignore_index=True)

    def findings(self, title: str) -> Findings:
        return Findings(
            title, " ".join(self.sentences), self.figures, self.tables, tuple(self.checks), tuple(self.charts)
        )


class _Study:
    """`spells` has a row per spell, with the columns at observation; `stretches` cuts them where covariates change."""

    def __init__(self, sample: Sample, card: Card, settings: SurvivalSettings, histories: pd.DataFrame | None) -> None:
        self.settings, self.section = settings, _Section()
        require_columns(sample.book.columns, settings.by + settings.variables, "Time to event")
        followed = follow_up(sample, settings, histories)
        rows = followed["row"].to_numpy()
        self.columns = sample.book.columns[list(dict.fromkeys(settings.by + settings.variables))].iloc[rows]
        score, weight = card.total(sample.book.columns)[rows], sample.book.weight[rows]
        self.grades = grades_of(card, score, weight)
        self.score = pd.DataFrame({f"Score, per {card.scaling.pdo:g} points": score / card.scaling.pdo})
        X = self.columns[list(dict.fromkeys(settings.variables))].reset_index(drop=True)
        X = pd.concat([self.score, X], axis=1) if settings.score else X
        self.spells = self.stretches = Spells.of(X, followed["duration"], followed["event"], weight)
        self.spell_of = None
        if settings.time_varying and histories is not None:
            cut, varying = stretches(sample, followed, histories, list(dict.fromkeys(settings.time_varying)))
            self.spell_of = cut["spell"].to_numpy()
            X = pd.concat([X.iloc[self.spell_of].reset_index(drop=True), varying], axis=1)
            self.stretches = Spells.of(X, cut["stop"], cut["event"], weight[self.spell_of], cut["start"])
        # Past the time at which only a handful are still followed, a curve is noise.
        longest = np.sort(self.spells.stop)[-min(_MIN_AT_RISK, len(rows))]
        self.times = np.unique(np.ceil(np.linspace(0, longest, _CURVE_POINTS + 1)))
        self.chance = "pd" if settings.event == "default" else "cure_rate"
        immature = int((sample.book.facts["status"].iloc[rows] == "immature").sum())
        self._introduce(immature)

    def _introduce(self, immature: int) -> None:
        count, events, event = len(self.spells.stop), int(self.spells.event.sum()), self.settings.event
        self.section.figures |= {"spells": count, "events": events, "censored": count - events, "immature": immature}
        self.section.sentences.append(
            f"{count:,} {'loans' if event == 'default' else 'spells of arrears'} are followed, and {events:,} end in "
            f"{event}; the rest count as censored. {immature:,} are too young for the card's sample. Leaving for "
            f"another reason, such as early repayment, is censoring too, so a curve is the chance of {event} for a "
            "loan that stays. A hazard ratio above 1 means sooner."
        )

    def _chart(self, title: str, kind: str, table: str, by: str, **more: str) -> None:
        labels = {"x_label": self.settings.unit.capitalize(), "y_label": f"Chance of {self.settings.event}"}
        self.section.charts.append(
            Chart(title, kind, table, self.settings.unit, (self.chance,), by, percent=True, **labels, **more)  # type: ignore[arg-type]
        )

    def _curves(self, by: pd.Categorical | None) -> KaplanMeier:
        return kaplan_meier(self.spells.stop, self.spells.event, self.spells.weight, by=by)

    def add_kaplan_meier(self) -> None:
        unit, strata = self.settings.unit, {"the card's grade": self.grades}
        strata |= {column: strata_of(self.columns[column], self.spells.weight) for column in self.settings.by}
        overall = self._curves(None).at(self.times)
        self.section.tables["Kaplan-Meier, all loans"] = pd.DataFrame(
            {unit: overall["time"], self.chance: 1 - overall["survival"]}
        ).assign(low_rate=1 - overall["high"], high_rate=1 - overall["low"])
        self._chart(
            "Kaplan-Meier, with 95% interval", "step", "Kaplan-Meier, all loans", None, low="low_rate", high="high_rate"
        )  # type: ignore[arg-type]
        for label, by in strata.items():
            curves, name = self._curves(by), f"Kaplan-Meier by {label}"
            points = _well_followed(curves, self.times)
            self.section.tables[name] = pd.DataFrame(
                {"stratum": points["stratum"], unit: points["time"], self.chance: 1 - points["survival"]}
            ).assign(low_rate=1 - points["high"], high_rate=1 - points["low"])
            self._chart(name, "step", name, "stratum")
            if test := curves.log_rank:
                row = {"by": label, "chi_square": test.statistic, "degrees_of_freedom": test.degrees_of_freedom}
                self.section.append("log_rank_tests", pd.DataFrame([{**row, "p_value": test.p_value}]))

    def add_grade_curves(self) -> None:
        """From a hazard model on the score alone, so that thin grades borrow strength from the others."""
        spells, unit = self.spells, self.settings.unit
        model = fit_hazard(self.score, spells.stop, spells.event, spells.weight, intervals=self.settings.intervals)
        usual = [each for each in _HORIZONS[unit] if each <= self.times[-1]]
        horizons = usual if len(usual) > 2 else list(np.unique(np.ceil(np.linspace(0, self.times[-1], 7)))[1:])
        curves, rows = [], []
        for grade in self.grades.categories:
            members = self.grades == grade
            scores, places = np.unique(self.score[members].to_numpy(), return_inverse=True)
            frame, weight = (
                pd.DataFrame({self.score.columns[0]: scores}),
                np.bincount(places.ravel(), spells.weight[members]),
            )
            curve, at_horizons = (weight @ model.predict(frame, at) / weight.sum() for at in (self.times, horizons))
            curves.append(pd.DataFrame({"grade": grade, unit: self.times, self.chance: curve}))
            named = {
                f"{at:g}_{unit[:-1]}_{self.chance}": value for at, value in zip(horizons, at_horizons, strict=True)
            }
            rows.append({"grade": grade, "spells": int(members.sum()), **named})
        what = "PD" if self.settings.event == "default" else "Chance of cure"
        self.section.tables[f"{what} by grade and horizon"] = pd.DataFrame(rows)
        self.section.tables["curves_by_grade"] = pd.concat(curves, ignore_index=True)
        self._chart(f"{what} by horizon for each grade, from the hazard model", "line", "curves_by_grade", "grade")

    def add_cox(self) -> None:
        each = self.stretches
        fit = fit_cox(each.X, each.stop, each.event, each.weight, start=each.start)
        self.section.tables["cox_model"] = fit.coefficients
        self.section.figures |= {"cox_log_likelihood": fit.log_likelihood, "cox_p_value": fit.test.p_value}
        if fit.left_out:
            self.section.sentences.append(f"Left out as constant or repeated: {', '.join(fit.left_out)}.")

    def add_hazard(self) -> None:
        each, named, unit = self.stretches, self.settings.changing_effects, self.settings.unit
        changing = None if named is None else [name if name in each.X else self.score.columns[0] for name in named]
        fit = fit_hazard(
            each.X,
            each.stop,
            each.event,
            each.weight,
            start=each.start,
            intervals=self.settings.intervals,
            changing_effects=changing,
        )
        self.section.tables |= {"hazard_model": fit.coefficients, "baseline_hazard": fit.baseline}
        self.section.figures["hazard_log_likelihood"] = fit.log_likelihood
        if fit.changes.empty:
            return
        self.section.tables["changes_over_time"] = fit.changes
        moving = fit.changes[fit.changes["p_value"] < 0.05 / len(fit.changes)]
        words = [f"{row.term}{' (it changes sign)' if row.changes_sign else ''}" for row in moving.itertuples()]
        detail = (
            f"Cox's one hazard ratio hides a change over time in: {'; '.join(words)}."
            if words
            else "No effect clearly changes."
        )
        self.section.checks.append(Check("Effects are constant over time", "warn" if words else "pass", detail))
        for term in fit.changes.nsmallest(_PLOTTED_EFFECTS, "p_value")["term"]:
            name = f"Effect over time: {term}"
            self.section.tables[name] = fit.coefficients.loc[
                fit.coefficients["term"] == term, ["interval", "estimate", "low", "high"]
            ]
            labels = {"x_label": unit.capitalize(), "y_label": "Log hazard ratio, with 95% interval"}
            self.section.charts.append(
                Chart(name, "interval", name, "interval", ("estimate",), low="low", high="high", **labels)
            )

    def add_landmark(self, landmark: float) -> None:
        each, horizon = self.stretches, self.settings.landmark_horizon
        fit = fit_landmark(
            each.X,
            each.stop,
            each.event,
            each.weight,
            landmark=landmark,
            horizon=horizon,
            start=each.start,
            loan=self.spell_of,
        )
        table = fit.coefficients.copy()
        table.insert(0, "events", round(fit.events))
        table.insert(0, "still_waiting_after", f"{landmark:g} {self.settings.unit}")
        self.section.append("landmark_models", table)


def _well_followed(curves: KaplanMeier, times: Floats) -> pd.DataFrame:
    """Each stratum's curve, as far as enough of its loans are still followed."""
    table = curves.table
    ends = table[table["at_risk"] >= _MIN_AT_RISK].groupby("stratum")["time"].max()
    points = curves.at(times)
    return points[points["time"] <= points["stratum"].map(ends)].reset_index(drop=True)
