"""What a signer must know about a card before any figure: what it predicts, from which loans, and by whose hand."""

from collections.abc import Iterator

import pandas as pd

from scorecard_core.card import Card
from scorecard_core.findings import Findings
from scorecard_core.fitting import CardSettings
from scorecard_core.governance.decision import Evidence
from scorecard_core.loans import Loans, Sample
from scorecard_core.outcomes import Delinquency, EventDate, Flag, Outcome, Surplus
from tasks.project import Project
from tasks.registry.trials import looks_at
from tasks.warehouse.storage.origins import Origins

_METHODS = {
    "joint": "Logistic regression on binned characteristics, with the points of all bins fitted together",
    "woe": "Logistic regression on each characteristic's weight of evidence",
}
_MOST_NAMED = 6


def model_facts(project: Project, sample: Sample, evidence: Evidence) -> Findings:
    candidate, champion, fit = evidence.candidate, evidence.champion, evidence.candidate.fit
    card, training = candidate.card, _period(Loans(pd.DataFrame(), sample.book.facts.loc[candidate.trained, ["month"]]))
    if candidate.training and (young := int((candidate.training.young & candidate.trained).sum())):
        training += f". {young:,} are not yet mature, and count in part"
    if fit.half_life:
        training += f". A loan's weight halves every {fit.half_life:g} months back"
    learned = {"Training": training}
    if (candidate.trained != sample.in_train).any():
        learned = {
            "Learned from": training,
            "Training": f"{_period(sample.train)}: the mature ones outside the holdout",
        }
    holdout = _period(sample.holdout) + ("" if sample.out_of_time else ", drawn at random and not out of time")
    if fit.validation_fit:
        holdout += ". They test the validation fit, which learned from the training loans alone"
    if fit.validation_fit and project.card.only:
        holdout += ". Its bins were fixed by hand; if that was done with these loans in view, they flatter it"
    method = _METHODS.get(card.method, f"A points card by the method {card.method}")
    if candidate.passed_over:
        method = "The champion's card, with every score moved to today's level of risk"
    if card.imported:
        method = "The lender's own points, imported unchanged, with a PD curve from the warehouse"
        learned["Training"] += ". They gave the PD curve and the baseline, and had no part in the points"
    if card.points.is_score_alone:
        method = f"The lender's own score in {card.variables[0]}, with a PD curve from the warehouse"
    elif axis := card.points.segments:
        tables = ", ".join(f"{name} {len(card.points.of_segment(name))}" for name in axis.names)
        method += f"; {len(axis.names)} segments with a table each (characteristics: {tables})"
    else:
        method += f"; {len(card.characteristics)} characteristics"
    looks = looks_at(project, sample)
    facts = {
        "Bad": definition_of_bad(project.outcome),
        **learned,
        "Holdout": holdout,
        "Decisions counted on": evidence.approval.loans[0].upper() + evidence.approval.loans[1:],
        "Method": method,
        **({"Strategy": _strategy(project, card)} if card.strategy.has_policy else {}),
        "Set by hand": "; ".join(_by_hand(project.card)) or "Nothing",
        "Champion before": f"Version {champion.version}" if champion else "None",
        "Trials on this holdout": f"{looks}. Choosing among them flatters the holdout Gini" if looks else "None",
    }
    if card.imported:
        del facts["Set by hand"], facts["Trials on this holdout"]
    table = pd.DataFrame(list(facts.items()), columns=["item", "value"])
    return Findings("The model", figures={"trials": looks}, tables={"facts": table})


def _strategy(project: Project, card: Card) -> str:
    said = "; ".join(card.strategy.policy.in_words().values())
    origins = Origins(project, card.preparation)
    if protected := sorted({name for each in card.strategy.policy.columns if (name := origins.protected_source(each))}):
        said += f". It reads what is protected: {', '.join(protected)}"
    return said[0].upper() + said[1:]


def definition_of_bad(outcome: Outcome) -> str:
    window = f"within {outcome.window_months} months"
    match outcome:
        case EventDate():
            start = "the loan's start" if outcome.observed == "first" else "observation"
            return f"The date in {outcome.column} falls {window} of {start}"
        case Delinquency():
            late = f"{outcome.bad_from:g} or more {outcome.unit} late ({outcome.column}) {window} of observation"
            between = f"; loans that reach only {outcome.indeterminate_from:g} are indeterminate, and left out"
            return late + between if outcome.indeterminate_from < outcome.bad_from else late
        case Flag():
            aged = f", among loans at least {outcome.window_months} months old" if outcome.window_months else ""
            return f"{outcome.column} is {' or '.join(map(str, outcome.bad))}{aged}"
        case Surplus():
            return f"Less was collected ({outcome.collected}) than was lent ({outcome.principal})"
    return "Not defined"


def _period(loans: Loans) -> str:
    return f"{len(loans):,} loans" + (f" of {period}" if (period := loans.period) else "")


def _by_hand(settings: CardSettings) -> Iterator[str]:
    hands = {name: each.model_dump(exclude_defaults=True) for name, each in settings.variables.items()}

    for segment, table in settings.segment_tables.items():
        hands |= {f"{segment}: {name}": own.model_dump(exclude_defaults=True) for name, own in table.variables.items()}

    def having(*keys: str) -> list[str]:
        return [name for name, own in hands.items() if own.keys() & set(keys)]

    if settings.only:
        yield "the list of characteristics"
    kinds: dict[str, list[str]] = {
        "bins of": having("cuts", "groups"),
        "trend or order of": having("trend", "order"),
        "limits on the bins of": having("max_bins", "min_bins", "min_share", "min_bads", "min_gap", "max_p_value"),
        "special or missing values of": having("special_values", "missing", "missing_as"),
        "segments:": list(settings.segments) if isinstance(settings.segments, dict) else [],
        "forced in:": list(settings.force),
        "kept out:": list(settings.bar),
        "interactions:": [" by ".join(pair) for pair in settings.interactions.pairs],
        "special values:": list(map(str, settings.special_values)),
        "every trend:": [] if settings.trend == "auto" else [settings.trend],
    }
    for words, names in kinds.items():
        if names:
            yield f"{words} {', '.join(names) if len(names) <= _MOST_NAMED else f'{len(names)} variables'}"
