"""What a report says first: its briefing, and a few key figures."""

from collections.abc import Iterator
from dataclasses import dataclass

from scorecard_core.record import RunRecord
from scorecard_core.validation.population import NEWEST_APPLICANTS
from tasks.reports.briefing import Briefing, briefing_of, card_name, champion_name, may_leak
from tasks.reports.captions import caption
from tasks.reports.formats import is_number

_KINDS = {"retrain": "Validation report", "monitor": "Monitoring report", "backtest": "Backtest report"}
_GINI = "The Gini says how well a card tells goods from bads: 0 is chance, and 1 is perfect."


@dataclass(frozen=True)
class KeyFigure:
    """The ``figure`` of a ``section``, as it is shown. ``whose`` is its caption."""

    section: str
    figure: str
    name: str
    value: str
    note: str
    whose: str


@dataclass(frozen=True)
class FrontPage:
    """``cast`` says which version is which, and ``today`` how the champion stands, if the record has been told."""

    kind: str
    briefing: Briefing
    cast: str
    today: str
    figures: tuple[KeyFigure, ...]
    notes: tuple[str, ...]


def front_page_of(record: RunRecord) -> FrontPage:
    kind = "Trial report" if record.decision == "trial" else _KINDS[record.kind]
    if "import" in record.sections:
        kind = "Import report"
    figures = tuple(_of_a_retrain(record) if record.kind == "retrain" else _of_monitoring(record))
    notes = [_GINI] if any("gini" in each.figure for each in figures) else []
    if figures and may_leak(record):
        notes.insert(0, "While a leak is suspected, these figures cannot be relied on.")
    if "validation_fit" in record.sections:
        notes.append(record.sections["validation_fit"].summary)
    today = record.sections["sign_offs"].summary if "sign_offs" in record.sections else ""
    return FrontPage(kind, briefing_of(record), _cast(record), today, figures, tuple(notes))


def _cast(record: RunRecord) -> str:
    if record.kind != "retrain" or not (record.version and record.champion_version):
        return ""
    if record.version == record.champion_version:
        return ""
    return (
        f"This run tested a new card, version {record.version} (the challenger), against the card that was deciding on "
        f"applications, version {record.champion_version} (the champion)."
    )


def _figure(record: RunRecord, key: str, figure: str, name: str, form: str, note: str = "") -> list[KeyFigure]:
    """Nothing, if the run lacks it. The ``note`` is filled with the section's figures, or left out if one is absent.

    The pages that are signed take no figure from loans that the card has learned from.
    """
    findings = record.sections.get(key)
    if findings is None or not is_number(value := findings.figures.get(figure)):
        return []
    bases = findings.bases_of(figure)
    if "gini" in figure:  # A section may also count applicants, who have no outcome to rank.
        bases = tuple(basis for basis in bases if basis.bads is not None)
    if record.kind == "retrain" and any(basis.is_in_sample for basis in bases):
        return []
    try:
        note = note.format_map({each: number for each, number in findings.figures.items() if is_number(number)})
    except KeyError:
        note = ""
    return [KeyFigure(key, figure, name, format(value, form), note, caption(record, bases))]


def _share_accepted(record: RunRecord, key: str, figure: str) -> str:
    bases = record.sections[key].bases_of(figure) if key in record.sections else ()
    return "Approval rate" if any(each.population == NEWEST_APPLICANTS for each in bases) else "Share of loans accepted"


def _of_a_retrain(record: RunRecord) -> Iterator[KeyFigure]:
    """One Gini for each card: that of their comparison, where there was one."""
    card, champion = card_name(record).lower(), champion_name(record).lower()
    if compared := _figure(record, "gates", "compared_gini", f"Gini of {card}", ".3f"):
        yield from compared
        yield from _figure(record, "gates", "champion_gini", f"Gini of {champion}", ".3f")
    else:
        of_fit = "ranking" in record.sections and record.sections["ranking"].of_validation_fit
        name = "Gini of the validation fit" if of_fit else f"Gini of {card}"
        interval = "likely between {holdout_gini_low:.2f} and {holdout_gini_high:.2f}"
        own = _figure(record, "ranking", "holdout_gini", name, ".3f", interval)
        yield from own or _figure(record, "gates", "gini", name, ".3f")
    accepted = f"{_share_accepted(record, 'gates', 'approval_after')} of {card}"
    yield from _figure(record, "gates", "approval_after", accepted, ".1%", f"{champion}: {{approval_before:.1%}}")
    yield from _figure(record, "gates", "decisions_changed", "Decisions that differ", ".1%")
    yield from _figure(
        record,
        "cutoff",
        "validated_bad_rate",
        "Bad rate of the accepted",
        ".2%",
        "if all were accepted: {bad_rate_without_cutoff:.2%}",
    )


def _of_monitoring(record: RunRecord) -> Iterator[KeyFigure]:
    yield from _figure(record, "drift", "score_psi", "Score PSI", ".3f")
    yield from _figure(record, "drift", "approval_rate", _share_accepted(record, "drift", "approval_rate"), ".1%")
    yield from _figure(record, "performance", "gini", "Gini", ".3f", "expected: {expected_gini_of_vintage:.3f}")
    yield from _figure(record, "performance", "bad_rate", "Bad rate", ".2%", "predicted: {predicted_rate:.2%}")
