"""What the editor's page is told: counts and points, never a loan."""

from typing import Any

from scorecard_core.card import Characteristic, NumberAxis, TextAxis
from scorecard_core.card.values import number_text
from scorecard_core.editing.classes import tally
from scorecard_core.editing.tables import PointsTable
from scorecard_core.editing.typed import shown_cut
from scorecard_core.findings import plain
from scorecard_core.loans import Loans
from tasks.desk.session import Session
from tasks.reports.formats import shortened


def view_of(session: Session, name: object) -> dict[str, Any]:
    """With the characteristic of this name in detail, or else the first of its table. All counts are that table's."""
    draft, sample = session.draft, session.sample
    table, own_name = session.located(str(name))
    by_name, only = table.characteristics, table.own(draft.settings).only
    order = [*(each for each in only if each in by_name), *(each for each in by_name if each not in only)]
    ivs = {} if table.segment else session.ivs  # They are of the whole book.
    others = sorted(set(sample.features) - set(by_name), key=lambda each: (-(session.ivs.get(each) or 0), each))
    parts = {"training": table.among(sample.train), "holdout": table.among(sample.holdout)}

    def listed(name: str, title: str, iv: float | None) -> dict[str, Any]:
        return {"name": table.named(name), "title": title, "iv": iv, "mark": session.mark_of(name)}

    view = {
        "revision": session.revision,
        "project": session.project.name,
        "month": draft.basis.month.label,
        "file": session.project.file.name,
        **{part: _period(loans) for part, loans in parts.items()},
        "segments": _segments(session),
        "segment": table.segment,
        "why_fixed": session.why_fixed(table),
        "learns_from_holdout": bool(sample.learnable),
        "gini": {"training": draft.train_gini, "holdout": draft.holdout_gini},
        "gini_at_first": {"training": session.first.train_gini, "holdout": session.first.holdout_gini},
        "edits": len(session.history) - 1,
        "saved": session.is_saved,
        "unsaved_work": session.has_unsaved_work,
        "characteristics": [listed(each, by_name[each].title, by_name[each].iv) for each in order],
        "others": [listed(each, session.title_of(each), ivs.get(each)) for each in others],
        "chosen": _detail(session, table, by_name.get(own_name) or by_name[order[0]], parts),
    }
    return dict(plain(view))


def _segments(session: Session) -> list[dict[str, Any]]:
    card = session.draft.card
    if not (axis := card.points.segments):
        return []
    base, conditions = card.characteristics[0], [*(each.text for each in axis.conditions), None]
    return [
        {"name": name, "condition": condition, "base_points": own.points, "share": own.count / base.counts.sum()}
        for name, condition, own in zip(axis.names, conditions, base.bins, strict=True)
    ]


def _detail(session: Session, table: PointsTable, each: Characteristic, parts: dict[str, Loans]) -> dict[str, Any]:
    counts = {part: tally(each.codes(loans.columns), len(each.bins), loans) for part, loans in parts.items()}
    titles, fine, axis = list(each.bin_titles), session.classes(table, each), each.axes[0]
    detail: dict[str, Any] = {"name": table.named(each.name), "title": each.title, "iv": each.iv}
    detail |= {"kind": "grid", "classes": []}
    if fine and isinstance(axis, NumberAxis | TextAxis):
        size = len(fine.axis.kinds)
        pieces = {part: tally(fine.axis.codes(loans.columns), size, loans) for part, loans in parts.items()}
        detail["classes"] = [
            {"label": label, "bin": home, **{part: own[place] for part, own in pieces.items()}}
            for place, (label, home) in enumerate(zip(fine.labels, fine.bins, strict=True))
        ]
        detail |= {"kind": axis.kind, "trend": table.own(session.draft.settings).bins_for(each.name).trend}
        detail["specials"] = [value if isinstance(value, str) else number_text(value) for value in axis.specials]
    if fine and isinstance(axis, NumberAxis) and isinstance(fine.axis, NumberAxis):
        detail |= {"cuts": axis.cuts, "edges": fine.axis.cuts}
        detail["edge_titles"] = [shown_cut(edge, each.term(axis.column)) for edge in fine.axis.cuts]
    elif fine:
        for own, key in zip(detail["classes"], fine.keys, strict=True):
            own["key"] = key
        for home in set(fine.bins):
            titles[home] = ", ".join(label for label, own in zip(fine.labels, fine.bins, strict=True) if own == home)
    detail["bins"] = [
        {"label": shortened(title, 200), "kind": kind, "points": own.points, "woe": own.woe}
        | {part: rows[place] for part, rows in counts.items()}
        for place, (title, kind, own) in enumerate(zip(titles, each.kinds, each.bins, strict=True))
    ]
    return detail


def _period(loans: Loans) -> dict[str, Any]:
    counted = {"loans": len(loans), "bads": loans.bads, "months": loans.period}
    return counted | {"weight": loans.weight.sum(), "weighted": bool((loans.weight != 1).any())}
