"""From what was seen of each loan to its outcome.

The evidence has a row per loan. Months are floats, and NaN means none. Only ``start`` and ``end`` are required.

========== ===========================================================================================
start, end the first and the last month of the loan's window; ``end`` is NaN where there is no window
aged       true when the window starts at a snapshot in mid-life, not at origination
seen       the last snapshot that holds the loan; outside a panel, only if it has left the extract
unseen     true when the snapshot that would settle its outcome is missing
closed     the month in which it was paid off
event      the first month in which it met the bad definition, inside the window or after it
flag       ``flag`` outcomes: 1 bad, 0 good, 2 indeterminate
arrears    ``delinquency``: arrears at observation; ``worst`` in the window; ``gaps``, snapshots lacking them
principal  the amount lent; ``collected``, the money received
left_out   a reason that comes before any outcome (``rejected``, ``not_taken_up``, ``excluded``), else missing
========== ===========================================================================================
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorecard_core.definitions import Delinquency, EventDate, Flag, Outcome, Surplus
from scorecard_core.outcomes.run_off import run_off_by_closing, run_off_by_repayment

Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]

# In order of precedence: a loan has the first status that applies. The wording is the waterfall's.
STATUSES = {
    "undated": "No start date",
    "rejected": "Rejected applications",
    "not_taken_up": "Accepted but not taken up",
    "excluded": "Excluded by sample.exclude",
    "unweighted": "No positive weight",
    "already_closed": "Already closed at observation",
    "already_late": "Already late or bad at observation",
    "immature": "Not yet mature",
    "bad": "Bad",
    "vanished": "Vanished with no closing status",
    "unknown": "Outcome not known",
    "indeterminate": "Indeterminate",
    "good": "Good",
}
_NEVER_AT_RISK = ("undated", "rejected", "not_taken_up", "excluded", "unweighted", "already_closed", "already_late")


class _Seen:
    """The evidence as it stood at the horizon: what is dated later has not happened."""

    def __init__(self, evidence: pd.DataFrame, horizon: int | None) -> None:
        self._evidence = evidence
        self.horizon = np.inf if horizon is None else float(horizon)
        self.start, self.end = self["start"], self["end"]
        self.event, self.closed = (np.where(m <= self.horizon, m, np.nan) for m in (self["event"], self["closed"]))
        self.aged = self["aged"] == 1
        self.last = np.fmin(self["seen"], self.horizon)
        self.vanished = (self.last < np.fmin(self.end, self.horizon)) & np.isnan(self.closed)

    def __getitem__(self, name: str) -> Numbers:
        if name not in self._evidence:
            return np.broadcast_to(np.nan, len(self._evidence))
        return self._evidence[name].to_numpy(dtype=float, na_value=np.nan)

    @property
    def surplus(self) -> Numbers:
        return self["collected"] - self["principal"]


def label_loans(evidence: pd.DataFrame, outcome: Outcome, horizon: int | None) -> pd.DataFrame:
    """Each loan's ``month``, ``status`` and ``bad``, from what was known by ``horizon`` (None: a book with no dates).

    ``duration`` and ``event`` are added where events are dated, ``exposure`` and ``surplus`` where amounts are given.
    A loan has a surplus only once its outcome is known and its vintage has run off.
    """
    seen = _Seen(evidence, horizon)
    applies = _RULES[outcome.kind](seen, outcome)
    applies["undated"] = np.isnan(seen.start) & (horizon is not None)
    applies["already_closed"] = seen.aged & (seen.closed <= seen.start)
    applies["immature"] = seen.end > seen.horizon
    if (unseen := seen["unseen"] == 1).any():
        # The bads that were seen go too: alone, they would give their vintage a bad rate of 100%.
        applies["bad"] = applies["bad"] & ~unseen
        applies["unknown"] = applies.get("unknown", False) | unseen
    if "left_out" in evidence:
        applies |= {
            reason: (evidence["left_out"] == reason).to_numpy() for reason in evidence["left_out"].dropna().unique()
        }
    # A sample's fingerprint covers the categories, and stored ones were taken without this status.
    names = [name for name in STATUSES if name != "not_taken_up" or name in applies]
    ranked = [name for name in names if name in applies]
    codes = np.select([applies[name] for name in ranked], [names.index(name) for name in ranked], names.index("good"))
    status = pd.Series(pd.Categorical.from_codes(codes.astype(np.int8), pd.Index(names)))
    bad = np.select([status == "bad", status == "good"], [1.0, 0.0], np.nan)
    facts = pd.DataFrame({"month": pd.array(seen.start, dtype="Int32"), "bad": bad, "status": status})
    at_risk = ~status.isin(_NEVER_AT_RISK).to_numpy()
    if "event" in evidence and horizon is not None:
        facts["duration"], facts["event"] = _time_to_event(seen, at_risk)
    if outcome.principal:
        facts["exposure"] = seen["principal"]
    if outcome.collected:
        facts["surplus"] = np.where(~np.isnan(bad) & _is_final(seen, outcome, at_risk), seen.surplus, np.nan)
    return facts


def _is_final(seen: _Seen, outcome: Outcome, at_risk: Mask) -> Mask:
    """Whether no more is to be collected. The totals are as delivered, so a default after the horizon counts too."""
    if isinstance(outcome, Surplus):
        return at_risk
    defaulted = ~np.isnan(seen["event"]) | (seen["flag"] == 1)
    if not outcome.closed:
        return run_off_by_repayment(seen.start, seen.surplus, at_risk & ~defaulted, seen.horizon)
    left = seen.last < seen.horizon
    return run_off_by_closing(seen.start, at_risk, defaulted | left | ~np.isnan(seen.closed))


def _time_to_event(seen: _Seen, at_risk: Mask) -> tuple[Numbers, Numbers]:
    """Whole months to the event, or else to closing, vanishing or the horizon. One in month 0 counts in month 1."""
    happened = ~np.isnan(seen.event)
    months = np.where(happened, np.maximum(seen.event - seen.start, 1), np.fmin(seen.last, seen.closed) - seen.start)
    observed = at_risk & (months >= 1) & (seen.start < seen.horizon)
    return np.where(observed, months, np.nan), np.where(observed, happened, np.nan)


def _flag(seen: _Seen, outcome: Flag) -> dict[str, Mask]:
    flag = seen["flag"]
    # A value listed as good is a closing status in its own right.
    settled = outcome.at_observation or bool(outcome.good)
    return {
        "already_late": seen.aged & (seen.event <= seen.start) & (outcome.window_months > 0),
        "bad": flag == 1,
        "vanished": seen.vanished & (not settled),
        "unknown": np.isnan(flag),
        "indeterminate": flag == 2,
    }


def _event_date(seen: _Seen, _: EventDate) -> dict[str, Mask]:
    return {
        "already_late": (seen.event < seen.start) | (seen.aged & (seen.event == seen.start)),
        "bad": seen.event <= seen.end,
        "vanished": seen.vanished,
    }


def _delinquency(seen: _Seen, outcome: Delinquency) -> dict[str, Mask]:
    return {
        "already_late": seen["arrears"] >= outcome.excluded_from,
        "bad": seen["worst"] >= outcome.bad_from,
        "vanished": seen.vanished,
        "unknown": seen["gaps"] > 0,
        "indeterminate": seen["worst"] >= outcome.indeterminate_from,
    }


def _surplus(seen: _Seen, outcome: Surplus) -> dict[str, Mask]:
    # With no final due date, a loan still open in a panel may yet pay.
    open_ended = np.isnan(seen.end) & (bool(outcome.due or outcome.term) | (np.isnan(seen.closed) & (seen["seen"] > 0)))
    short = seen.surplus < 0
    return {
        "bad": short & ~seen.vanished & ~open_ended,
        "vanished": short & seen.vanished,
        "unknown": np.isnan(seen.surplus) | open_ended,
    }


_RULES: dict[str, Callable[..., dict[str, Mask]]] = {
    "flag": _flag,
    "event_date": _event_date,
    "delinquency": _delinquency,
    "surplus": _surplus,
}
