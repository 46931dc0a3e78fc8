"""A run in plain sentences: what was decided, why, what changes for applicants, what to watch, and what to do.

Page 1, the terminal and the notices all say these. None holds a figure from loans that its card has learned from.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from scorecard_core.findings import Check, Findings
from scorecard_core.record import OTHER_MODEL, RunRecord
from tasks.reports.formats import STATES

Standing = Literal["serves", "waits", "not_in_use", "overtaken", "left", "trial"]
"""Of a run's card today. It was ``overtaken`` if it waited while the champion changed; it has ``left`` if it served."""
QUESTIONS = {
    "why": "Why",
    "applicants": "What changes for applicants",
    "watch": "What to watch",
    "to_do": "What to do now",
}
MOST_TO_WATCH = 5
_LIGHTS = {
    "green": "{} is holding up",
    "amber": "{} needs watching",
    "red": "{} needs action",
    "too_few_loans": "{} cannot be judged yet",
}
_OF_THE_BOOK = ("live_cutoff", "data", "quality", "outcomes")
_SUPERSEDED = "Nothing here. To find today's champion and its report: scorecard status"
_A_FIGURE = re.compile(r"\d\.\d|\d%")


@dataclass(frozen=True)
class Point:
    """Something to watch, with the key of the section that has its evidence."""

    section: str
    name: str
    sentence: str


@dataclass(frozen=True)
class Briefing:
    """``tone`` is good, warn, bad or none. The points to ``watch`` come most urgent first."""

    tone: str
    badge: str
    decided: str
    why: tuple[str, ...] = ()
    applicants: tuple[str, ...] = ()
    watch: tuple[Point, ...] = ()
    to_do: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        watch = [each.sentence for each in self.watch[:MOST_TO_WATCH]]
        if more := self.watch[MOST_TO_WATCH:]:
            watch.append(f"Also: {'; '.join(each.name for each in more)}.")
        said = {"why": self.why, "applicants": self.applicants, "watch": watch, "to_do": self.to_do}
        return {"verdict": self.badge, "decided": self.decided, **{key: list(each) for key, each in said.items()}}


def briefing_of(record: RunRecord) -> Briefing:
    if record.kind == "backtest":
        return Briefing("none", "", "The retraining policy, replayed month by month", record.reasons)
    if record.kind == "monitor":
        return _of_monitoring(record)
    standing = standing_of(record)
    why = record.grounds or record.reasons
    if standing == "serves" and (red := [each.in_brief for each in _lights(record) if each.status == "fail"]):
        why += (" ".join([f"{champion_name(record)}, the champion before it, was red.", *red]),)
    watch = tuple(_to_watch(record, standing, why))
    return Briefing(
        *_headline(record, standing), why, _for_applicants(record, standing), watch, _to_do(record, standing, watch)
    )


def card_name(record: RunRecord) -> str:
    if record.version:
        return f"Version {record.version}"
    return "The card tried" if record.decision == "trial" else "The challenger"


def champion_name(record: RunRecord) -> str:
    version = record.version if record.kind == "monitor" else record.champion_version
    return f"Version {version}" if version else "The champion"


def standing_of(record: RunRecord) -> Standing:
    if record.decision == "trial":
        return "trial"
    figures, live = _sign_offs(record).figures, _live(record)
    if "overtaken" in figures:
        return "overtaken"
    if record.decision == "promoted" or "champion" in figures:
        return "serves" if live == record.version else "left"
    if record.decision == "awaiting_approval":
        return "waits" if live == record.champion_version else "overtaken"
    return "not_in_use"


def may_leak(record: RunRecord) -> bool:
    gates = record.sections["gates"].checks if "gates" in record.sections else ()
    return any(check.id == "leakage" and check.status == "warn" for check in gates)


def _sign_offs(record: RunRecord) -> Findings:
    return record.sections.get("sign_offs", Findings(""))


def _live(record: RunRecord) -> int | None:
    """The champion today, as far as the record has been told. It is told no more once its own card's part has ended."""
    figures = _sign_offs(record).figures
    if told := figures.get("live") or figures.get("champion"):
        return int(told)
    return record.version if record.decision == "promoted" or record.kind == "monitor" else record.champion_version


def _has_champion(record: RunRecord) -> bool:
    return bool(record.champion or record.champion_version)


def _headline(record: RunRecord, standing: Standing) -> tuple[str, str, str]:
    card, champion = card_name(record), champion_name(record)
    if standing == "trial":
        return "none", "Not registered", "A card tried with other settings"
    if standing == "serves" and "import" in record.sections and record.decision == "promoted":
        return "good", "Imported", f"{card}, the card in use, is the champion"
    if standing == "serves":
        return (
            "good",
            "Promoted" if record.decision == "promoted" else "Promoted by hand",
            f"{card} is the new champion",
        )
    if standing == "left":
        return "none", "No longer in use", f"{card} was made champion, and later replaced by version {_live(record)}"
    if standing == "overtaken":
        return "none", "Not promoted", f"{card} did not go live: version {_live(record)} was made champion first"
    if standing == "waits":
        return "warn", "Awaiting approval", f"{card} waits for a person"
    if record.decision == "no_model":
        return "warn", "No model", f"{card} did not pass the gates" if record.card else "No card could be built"
    if record.decision == "kept":
        if record.champion_version and _live(record) != record.champion_version:
            return "none", "Kept", f"{champion} stayed champion, and was later replaced by version {_live(record)}"
        if record.light == "red":
            return "bad", "Kept, with a red light", f"{champion} stays champion"
        return "none", "Kept", f"{champion} stays champion" if _has_champion(record) else "There is no champion yet"
    return "none", "", f"{card}, validated"


def _for_applicants(record: RunRecord, standing: Standing) -> tuple[str, ...]:
    if standing == "not_in_use":
        return ("Nothing changes.",) if record.decision == "kept" else ()
    opening = {
        "serves": "",
        "waits": "Nothing, until it is approved. Then:",
        "trial": "Nothing. If it went live:",
        "overtaken": "Nothing. Had it been approved:",
        "left": "When it went live:",
    }[standing]
    return (f"{opening} {record.lending}".strip(),) if record.lending else ()


def _lights(record: RunRecord) -> list[Check]:
    """Red, then amber. Of one measure on several windows of loans, the last of its worst colour speaks for all."""
    checks = record.sections["lights"].checks if "lights" in record.sections else ()
    worst = {
        check.id.removesuffix("/newest_vintage").removesuffix("/recent_vintages") or check.name: check
        for status in ("warn", "fail")
        for check in checks
        if check.status == status
    }
    return sorted(worst.values(), key=lambda check: check.status != "fail")


def _to_watch(record: RunRecord, standing: Standing, said: tuple[str, ...]) -> Iterator[Point]:
    """Of the card that decides, or soon may, and of the data."""
    if standing in ("waits", "not_in_use"):
        for light in _lights(record):
            colour = "a red" if light.status == "fail" else "an amber"
            yield Point("lights", light.name, f"{champion_name(record)} has {colour} light. {light.in_brief}")
    keys = [key for key in _OF_THE_BOOK if key in record.sections]
    if standing not in ("not_in_use", "overtaken"):
        own = (key for key in record.sections if key not in ("lights", "passed_over", *_OF_THE_BOOK))
        keys += sorted(own, key=lambda key: (key != "gates", key.startswith(OTHER_MODEL)))
    told = {*said}
    for key in keys:
        for check in (each for each in record.sections[key].checks if each.status in ("warn", "fail")):
            if not {check.in_brief, check.detail} & told:
                yield _point(record, key, check, standing)
            told |= {check.in_brief, check.detail}


def _point(record: RunRecord, key: str, check: Check, standing: Standing) -> Point:
    findings = record.sections[key]
    if key.startswith(OTHER_MODEL):
        return Point(key, findings.title, f"A side model, which decides nothing, has a warning: {findings.title}.")
    in_sample = any(basis.is_in_sample for basis in findings.bases_of()) and key != "gates"
    if in_sample and not check.gist and _A_FIGURE.search(check.detail):
        return Point(key, check.name, f"{check.name}: see the appendix, under {findings.title}.")
    whose = f"{card_name(record)}: " if standing == "waits" and key not in _OF_THE_BOOK else ""
    return Point(key, check.name, whose + check.in_brief)


def _to_do(record: RunRecord, standing: Standing, watch: tuple[Point, ...]) -> tuple[str, ...]:
    card, champion = card_name(record).lower(), champion_name(record).lower()
    if standing == "trial":
        return ("Nothing. To adopt these settings, put them in the project file and retrain.",)
    if standing in ("left", "overtaken") or (standing == "not_in_use" and _live(record) != record.champion_version):
        return (_SUPERSEDED,)
    if standing == "waits":
        meanwhile = f"{champion} goes on deciding" if _has_champion(record) else "there is no card to decide with"
        first = f"Decide whether {card} should go live, after reading why it waits."
        if may_leak(record):
            first = f"Do not approve {card} until an analyst has ruled out the leak. If it is one, have it excluded."
        return (
            f"{first} Until then, {meanwhile}.",
            f'To approve it: scorecard promote {record.version} --reason "..."',
            "To refuse it, do nothing. Next month's run builds another, which waits too unless the cause is gone.",
        )
    review = " Have an analyst look at the points to watch." if watch else ""
    if standing == "serves":
        to_do = [f"No approval is needed: {card} now decides on applications.{review}"]
        if _has_champion(record):
            to_do.append("If another system runs a copy of the card, give it the new one: scorecard export")
            to_do.append(f"To go back to {champion}: scorecard rollback")
        return tuple(to_do)
    if record.decision == "no_model":
        return ("No card is deciding yet. Mend what is named above, or wait for more loans. Each run tries again.",)
    if record.decision != "kept":
        return ()
    if record.light == "red":
        return _when_red(champion, "Next month's run builds another challenger.")
    return (f"No decision is needed: {champion} goes on deciding, and next month's run tries again.{review}",)


def _when_red(champion: str, then: str) -> tuple[str, ...]:
    return (
        f"Have an analyst find out why {champion} is red: a fault in the data, or a real change in the borrowers. It "
        f"goes on deciding meanwhile. {then}",
        'To lend more cautiously until then, raise its cut-off: scorecard cutoff --approval-rate RATE --reason "..."',
    )


def _of_monitoring(record: RunRecord) -> Briefing:
    """Its lights are its subject, so they keep their figures."""
    if record.light is None:
        return Briefing("none", "", "There is no champion to monitor")
    champion = champion_name(record)
    found = Briefing(*STATES[record.light], _LIGHTS[record.light].format(champion), record.reasons)
    watch = tuple(_to_watch(record, "overtaken", record.reasons))
    to_do = {
        "red": _when_red(champion.lower(), "scorecard retrain builds a challenger."),
        "amber": ("No decision is needed. Have an analyst look at the amber lights.",),
    }.get(record.light, ("Nothing.",))
    if (live := _live(record)) != record.version:
        to_do = (f"Version {live} has since been made champion.", _SUPERSEDED)
    return replace(found, watch=watch, to_do=to_do)
