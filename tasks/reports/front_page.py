"""What a report says first: the decision, its reasons, a few key figures, and what deserves a second look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from scorecard_core.findings import Check
from scorecard_core.record import OTHER_MODEL, RunRecord
from tasks.reports.formats import STATES, is_number, shortened
from tasks.reports.outline import OF_CHAMPION, Part, Section, is_signed

_KINDS = {"retrain": "Validation report", "monitor": "Monitoring report", "backtest": "Backtest report"}
_MOST_FROM_ONE_SECTION = 4
_LIGHTS = {
    "green": "{} is holding up",
    "amber": "{} needs watching",
    "red": "{} needs action",
    "too_few_loans": "{} cannot be judged yet",
}


@dataclass(frozen=True)
class Tile:
    name: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class FrontPage:
    """``tone`` is good, warn, bad or none."""

    kind: str
    tone: str
    badge: str
    headline: str
    reasons: tuple[str, ...]
    red: tuple[str, ...]
    tiles: tuple[Tile, ...]
    to_review: tuple[tuple[Section, Check], ...]


def front_page_of(record: RunRecord, parts: Sequence[Part]) -> FrontPage:
    red = tuple(each.detail for each in record.sections["lights"].failed) if "lights" in record.sections else ()
    said = {*record.reasons, *red, *(check.detail for each in parts[0].sections for check in each.findings.checks)}
    flagged = []
    for section in (each for part in parts[1:] for each in part.sections if each.key != "passed_over"):
        flagged += [(section, _owned(check, section)) for check in _to_review(section, said)]
        said |= {check.detail for check in section.findings.checks}
    flagged.sort(key=lambda pair: (pair[0].key.startswith(OTHER_MODEL), pair[1].status != "fail"))
    kind = "Trial report" if record.decision == "trial" else _KINDS[record.kind]
    if "import" in record.sections:
        kind = "Import report"
    return FrontPage(kind, *_headline(record), record.reasons, red, tuple(_tiles(record)), tuple(flagged))


def _owned(check: Check, section: Section) -> Check:
    """Away from its section, a finding must say when it is not about the report's own card."""
    if section.key.startswith(OTHER_MODEL):
        return replace(check, detail=f"Of a side model, {section.findings.title}. {check.detail}")
    return (
        replace(check, detail=f"Of the champion. {check.detail}")
        if section.key in OF_CHAMPION and section.whose
        else check
    )


def _to_review(section: Section, said: set[str]) -> Iterator[Check]:
    """A section's failures and warnings. Many of a kind become one line, so that the front page stays short."""
    for status, noun in (("fail", "failures"), ("warn", "warnings")):
        checks = [each for each in section.findings.checks if each.status == status and each.detail not in said]
        if len(checks) > _MOST_FROM_ONE_SECTION:
            names = shortened(", ".join(each.name for each in checks), 110)
            checks = [Check(section.findings.title, checks[0].status, f"{len(checks)} {noun}: {names}.")]
        yield from checks


def _named(version: int | None, otherwise: str) -> str:
    return f"Version {version}" if version else otherwise


def _headline(record: RunRecord) -> tuple[str, str, str]:
    """The tone, the badge and the headline."""
    if record.kind == "backtest":
        return "none", "", "The retraining policy, replayed month by month"
    if record.kind == "monitor":
        if record.light is None:
            return "none", "", "There is no champion to monitor"
        return *STATES[record.light], _LIGHTS[record.light].format(_named(record.version, "The champion"))
    challenger, champion = _named(record.version, "The challenger"), _named(record.champion_version, "The champion")
    stays = f"{champion} stays champion" if record.champion or record.champion_version else "There is no champion yet"
    if "import" in record.sections and record.decision == "promoted":
        return "good", "Imported", f"{challenger}, the card in use, is the champion"
    if is_signed(record) and record.decision != "promoted":
        return "good", "Promoted by hand", f"{challenger} is the new champion"
    return {
        "trial": ("none", "Not registered", "A card tried with other settings"),
        "promoted": ("good", "Promoted", f"{challenger} is the new champion"),
        "awaiting_approval": ("warn", "Awaiting approval", f"{challenger} waits for a person"),
        "kept": ("none", "Kept", stays),
        "no_model": (
            "warn",
            "No model",
            f"{challenger} did not pass the gates" if record.card else "No card could be built",
        ),
    }.get(record.decision, ("none", "", f"{challenger}, validated"))


def _monitors_applicants(record: RunRecord) -> bool:
    """Whether the applicants of the latest monitored month are known."""
    drift, decisions = record.sections.get("drift"), record.sections.get("decisions")
    if drift is None or decisions is None:
        return False
    return max(drift.series.get("loans", ()), default="") in decisions.series["applicants"]


def _expected_gini(record: RunRecord) -> str:
    """Of the newest vintage, which is lower than the card's own where a card chose its loans."""
    vintages = record.sections["performance"].tables.get("vintages") if "performance" in record.sections else None
    if vintages is None or "expected_gini" not in vintages or vintages.empty:
        return ""
    expected = vintages["expected_gini"].iloc[-1]
    return f"{expected:.3f} expected" if is_number(expected) else ""


def _tiles(record: RunRecord) -> Iterator[Tile]:
    def tile(name: str, key: str, value: str, note: str) -> Iterator[Tile]:
        """Templates are filled with the section's figures; what needs an absent figure is left out."""
        stored = record.sections[key].figures if key in record.sections else {}
        figures = {figure: number for figure, number in stored.items() if is_number(number)}

        def filled(template: str) -> str:
            try:
                return template.format_map(figures)
            except KeyError:
                return ""

        if filled(value):
            yield Tile(name, filled(value), filled(note))

    if record.kind == "retrain":
        ranking = record.sections.get("ranking")
        of = ", validation fit" if ranking and ranking.of_validation_fit else ""
        yield from tile(
            f"Holdout Gini{of}", "ranking", "{holdout_gini:.3f}", "{holdout_gini_low:.3f} to {holdout_gini_high:.3f}"
        )
        yield from tile(
            f"Training Gini{of}", "ranking", "{train_gini:.3f}", "{train_gini_low:.3f} to {train_gini_high:.3f}"
        )
        yield from tile(
            f"Observed / predicted{of}",
            "calibration",
            "{holdout_observed_to_predicted:.2f}",
            "holdout bad rate; 1 is ideal",
        )
        if "cutoff" in record.sections and "applicants_accepted" in record.sections["cutoff"].figures:
            yield from tile(
                "Cut-off", "cutoff", "{cutoff:g}", "{predicted_bad_rate:.2%} of the accepted predicted to go bad"
            )
            if "applicant_swaps" in record.sections:
                yield from tile("Approval rate", "gates", "{approval_after:.1%}", "champion {approval_before:.1%}")
            else:
                yield from tile("Approval rate", "cutoff", "{approval_rate:.1%}", "of the newest applicants")
        else:
            yield from tile("Cut-off", "cutoff", "{cutoff:g}", "accepts {approval_rate:.1%} of the holdout")
            yield from tile(
                "Share of loans accepted", "gates", "{approval_after:.1%}", "champion {approval_before:.1%}"
            )
        if "applicant_swaps" in record.sections:
            note = "and {swapped_out:,.0f} out, of {applicants:,.0f} applicants"
            yield from tile("Swapped in", "applicant_swaps", "{swapped_in:,.0f}", note)
        else:
            yield from tile("Holdout bad rate if accepted", "cutoff", "{bad_rate:.2%}", "{mean_pd:.2%} predicted")
    if record.kind == "monitor":
        yield from tile("Score PSI", "drift", "{score_psi:.3f}", "n = {loans:,.0f}")
        if _monitors_applicants(record):
            yield from tile("Approval rate", "drift", "{approval_rate:.1%}", "of the newest applicants")
        else:
            yield from tile("Share accepted", "drift", "{approval_rate:.1%}", "at the card's cut-off")
        yield from tile("Gini, newest vintage", "performance", "{gini:.3f}", _expected_gini(record))
        yield from tile("Bad rate, newest vintage", "performance", "{bad_rate:.2%}", "{predicted_rate:.2%} predicted")
