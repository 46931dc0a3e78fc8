"""What the champions of the past did to a sample: which loans they chose, and whom they turned away."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from scorecard_core.card import Card
from scorecard_core.errors import DataError
from scorecard_core.loans import DECIDED, Applicants, Loans, Sample, Unbooked, stacked
from scorecard_core.metrics.inputs import Floats
from scorecard_core.selection.applicants import month_keys, of_log, of_source
from scorecard_core.selection.recognition import selected_all_along, selected_by
from scorecard_core.validation.scored import Mask, Scored

_FEWEST_IN_A_REFERENCE = 100
_STAND_INS_A_MONTH = 300


def with_lending(
    sample: Sample, cards: Mapping[int, Card], version: Floats, logged: Applicants | None = None
) -> Sample:
    """The sample with its applicants, the loans that were selected, and those who got none.

    ``version`` is the champion that decided on each loan of the book, NaN where there was none.
    """
    book = _with_decisions(sample.book, cards, version) if cards else sample.book
    applicants = of_source(book) if "accepted" in book.facts else logged and of_log(logged, book)
    if cards:
        book = replace(book, facts=book.facts.assign(selected=_selected(book, cards, applicants)))
    if book is sample.book and applicants is None:
        return sample
    return replace(sample, book=book, applicants=applicants, unbooked=_unbooked(book, cards, applicants))


def reference_of(book: Loans, applicants: Applicants | None, card: Card) -> Loans | None:
    """The newest people whom no card has selected and whom this one can score: applicants, or else loans."""
    unselected = book.where(book.made & book.in_scope & ~book.selected)
    known = [replace(unselected, are_applicants=True)]
    if applicants and applicants.can_be_scored_by(card):
        known.insert(0, applicants.rows)
    enough = [each for each in known if len(each) >= _FEWEST_IN_A_REFERENCE]
    if not enough:
        return None
    latest = max(enough, key=lambda each: month_keys(each).max())
    return latest.where(latest.newest())


def _scored(card: Card, loans: Loans | None) -> Scored | None:
    """None if the data no longer has the card's columns as it knew them."""
    if loans is None:
        return None
    try:
        return Scored.of(card, loans)
    except DataError:
        return None


def _with_decisions(book: Loans, cards: Mapping[int, Card], version: Floats) -> Loans:
    facts = {name: np.full(len(book), np.nan) for name in DECIDED} | {"version": version}
    for number, card in cards.items():
        own = version == number
        if own.any() and (scored := _scored(card, book.where(own))):
            facts["score"][own], facts["pd"][own], facts["approved"][own] = scored.score, scored.pds, scored.accepted
            facts["referred"][own] = ~(scored.accepted | scored.declined)
    return replace(book, facts=book.facts.assign(**facts))


def _selected(book: Loans, cards: Mapping[int, Card], applicants: Applicants | None) -> Mask:
    version, months, made = book.facts["version"].to_numpy(), month_keys(book), book.made & book.in_scope
    before = book.where(np.isnan(version))
    selected = (
        np.isin(months, _months_chosen_from(applicants)) & ~np.isnan(version) if applicants else np.zeros_like(made)
    )
    already = False
    for number in pd.unique(version[np.argsort(months, kind="stable")]):
        own = (version == number) & made
        if not own.any() or not (loans := _scored(cards[int(number)], book.where(own))):
            continue
        reference = _scored(loans.card, reference_of(before, None, loans.card))
        selected[own] |= selected_by(loans, months[own], reference, already)
        if reference is None and (loans.card.imported or already):
            selected[own] |= selected_all_along(loans, months[own])
        if loans.card.imported and not len(before):  # It stands for the time before any version.
            before = book.where(own & ~selected)
        already = bool(selected[own].any())
    return selected


def _months_chosen_from(applicants: Applicants) -> np.ndarray:
    """Those in which an applicant whom the card declined had under half the chance of a loan."""
    table = pd.DataFrame({"month": month_keys(applicants.rows), "approved": applicants.fact("approved")})
    table = table.assign(booked=applicants.booked)[~applicants.referred]
    shares = table.groupby(["month", "approved"])["booked"].mean().unstack()
    shares = shares.reindex(columns=[0.0, 1.0])
    return np.asarray(shares.index[shares[0.0] < shares[1.0] / 2])


def _unbooked(book: Loans, cards: Mapping[int, Card], applicants: Applicants | None) -> Unbooked | None:
    parts = _stand_ins(book, cards, applicants)
    if applicants:
        rows = applicants.rows.where(~applicants.booked & applicants.rows.in_scope)
        declined = (rows.facts["approved"] == 0) & ~rows.facts["offered"]
        facts = rows.facts[["id", "month", "weight", "version"]].assign(pd=rows.facts["pd"].where(declined))
        parts.append(Loans(_filled(rows, applicants.lacking, book), facts))
    if not sum(map(len, parts)):
        return None
    rows = stacked(parts)
    rows.facts["bad"] = np.nan
    deciding = rows.facts["version"][rows.facts["pd"].notna()].unique()
    known = (name for number in deciding if number in cards for name in cards[number].variables)
    return Unbooked(rows, frozenset(known))


def _filled(rows: Loans, lacking: frozenset[str], book: Loans) -> pd.DataFrame:
    """A column that the log lacks takes the values of booked loans, by lot. Its gaps would mark the declined."""
    names = [name for name in book.columns if name in lacking]
    if not names or not len(book):
        return rows.columns
    donors = pd.util.hash_array(rows.facts["id"].to_numpy(dtype=object)) % np.uint64(len(book))
    return rows.columns.assign(**{name: book.columns[name].iloc[donors].array for name in names})


def _stand_ins(book: Loans, cards: Mapping[int, Card], applicants: Applicants | None) -> list[Loans]:
    """For each selected month whose applicants are not known, earlier people whom its version would have declined."""
    months = month_keys(book)
    blind = book.selected & book.made & book.in_scope
    if applicants:
        blind &= ~np.isin(months, month_keys(applicants.rows))
    parts = []
    for number in np.unique(book.facts["version"][blind]) if blind.any() else ():
        card, own = cards[int(number)], blind & (book.facts["version"] == number).to_numpy()
        reference = reference_of(book, applicants, card)
        if reference is None or (scored := _scored(card, reference)) is None:
            continue
        declined, share = np.flatnonzero(~scored.accepted), 1 - scored.mean(scored.accepted)
        for place, month in enumerate(np.unique(months[own]) if 0 < share < 1 else ()):
            loans = book.where(own & (months == month))
            approved = loans.facts["approved"].to_numpy() == 1
            absent = loans.weight[approved].sum() * share / (1 - share) - loans.weight[~approved].sum()
            taken = np.roll(declined, -place * _STAND_INS_A_MONTH)[:_STAND_INS_A_MONTH]
            weight = reference.weight[taken] * max(absent, 0) / reference.weight[taken].sum()
            facts = reference.facts[["id"]].iloc[taken].reset_index(drop=True)
            facts = facts.assign(month=loans.facts["month"][0], weight=weight, version=number, pd=scored.pds[taken])
            parts.append(Loans(reference.columns.iloc[taken].reset_index(drop=True), facts))
    return parts
