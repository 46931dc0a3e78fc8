"""How a column's name decides its heading and the form of its numbers, alike in page, plot and workbook."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

_TERMS = "AIC AUC BIC DIC Gini IV KS LR MCMC PD PSI ROC SE SD VIF WoE df"
_SPELT = {word.lower(): word for word in _TERMS.split()}
_SPELT |= {"cutoff": "cut-off", "lorenz": "Lorenz", "mcfadden": "McFadden", "r2": "R²", "chi2": "χ²"}
_HEADINGS = {
    "p": "p",
    "p_value": "p-value",
    "z": "z",
    "mcfadden": "McFadden R²",
    "jeffreys_p": "Jeffreys p",
    "cost_of_points": "Gini given up for a points card",
    "first_reason_share": "Given first",
    "reaching_share": "Share at or above it",
    "any_reason_share": "Given at all",
    "decides_for_share": "Decides for",
    "holds_for_share": "Holds for",
    "unknown_for_share": "Unknown for",
    "referred_and_booked": "Referred, then booked",
    "goods_share": "Goods",
    "bads_share": "Bads",
    "adjusted_mcfadden": "Adjusted McFadden R²",
    "validated_bad_rate": "Bad rate of the accepted, out of sample",
    "made_up_rows": "Test cases",
    "cramers_v": "Cramér's V",
    "hosmer_lemeshow": "Hosmer-Lemeshow",
    "observed_to_predicted": "Observed / predicted",
    "cumulative_loans_share": "Loans so far",
    "cumulative_bads_share": "Bads so far",
    "cumulative_goods_share": "Goods so far",
    "goods_declined_share": "Goods declined",
    "bads_accepted_share": "Bads accepted",
    "accepted_not_booked": "Accepted, not booked",
    "accepted_share": "Share of loans accepted",
    "applicants_share": "Share of applicants",
    "challenger_predicted_rate": "Bad rate predicted by the challenger",
    "champion_predicted_rate": "Bad rate predicted by the champion",
}
_PERCENT = re.compile(r"(^|_)(rate|share|pd|sensitivity|specificity|accuracy)(_low|_high)?$")
_COUNT = re.compile(
    r"(^|_)(loans|bads|goods|count|rows|applicants|accepted|referred|offered|booked|overrides|surplus)(_declined)?$"
)
_PLAIN = re.compile(r"(^|_)(year|version|champion|challenger)$")
_DECIMALS = {"points_shift": 1, "mean_score": 1, "lift": 2, "vif": 2, "brier": 4, "log_score": 4, "spherical": 4}
_DECIMALS |= {"cost_in_gini": 3}

STATES = {
    "pass": ("good", "Pass"),
    "warn": ("warn", "Warn"),
    "fail": ("bad", "Fail"),
    "not_evaluated": ("none", "Not evaluated"),
    "green": ("good", "Green"),
    "amber": ("warn", "Amber"),
    "red": ("bad", "Red"),
    "too_few_loans": ("none", "Too few loans"),
}
"""The tone and the wording of each check status and light."""
LIGHT_OF = {"pass": "green", "warn": "amber", "fail": "red", "not_evaluated": "too_few_loans"}


def heading(name: object) -> str:
    """``bad_rate`` as "Bad rate". What is not in snake case is someone's own wording, and is left alone."""
    text = str(name)
    if text in _HEADINGS or not re.fullmatch(r"[a-z0-9][a-z0-9_]*", text):
        return _HEADINGS.get(text, text)
    words = " ".join(_SPELT.get(word, word) for word in text.split("_"))
    words = re.sub(r" (holdout|training)$", r", \1", words)
    words = words.replace(" p value", " p-value").replace("take up", "take-up").replace(" side over", "-side over")
    return words if words == "df" else words[0].upper() + words[1:]


def is_missing(value: Any) -> bool:
    return value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value))


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not is_missing(value)


def is_count(name: object) -> bool:
    return bool(_COUNT.search(str(name))) and not str(name).endswith("surplus")


def is_percent(name: object) -> bool:
    return bool(_PERCENT.search(str(name).lower().replace(" ", "_")))


def state_of(column: object, value: Any) -> tuple[str, str] | None:
    """The tone and wording of a cell, if its column holds statuses or lights."""
    return STATES.get(value) if str(column).endswith(("status", "light")) and isinstance(value, str) else None


@dataclass(frozen=True)
class NumberForm:
    kind: Literal["fixed", "plain", "percent", "p_value", "mixed"]
    decimals: int = 0

    @classmethod
    def of(cls, name: object, values: Iterable[Any]) -> "NumberForm":
        key = str(name).lower().replace(" ", "_").replace("-", "_")
        sizes = np.array([abs(each) for each in values if is_number(each) and math.isfinite(each)], dtype=float)
        largest, whole = sizes.max(initial=0), not (sizes % 1).any()
        if key == "p" or key.endswith(("p_value", "_p")):
            return cls("p_value", 3)
        if is_percent(key) and largest <= 10:
            return cls("percent", 2 if 0 < largest < 0.5 and not key.endswith("share") else 1)
        if whole or (_COUNT.search(key) and largest >= 20):
            return cls("plain" if _PLAIN.search(key) else "fixed")
        if key in _DECIMALS:
            return cls("fixed", _DECIMALS[key])
        if key in ("value", "limit") or largest >= 1e12 or largest < 1e-4:
            return cls("mixed")
        if key == "cutoff" or "points" in key:
            return cls("fixed", 2)
        return cls("fixed", 0 if largest >= 1e5 else 1 if largest >= 100 else 3 if largest >= 0.05 else 4)

    def text(self, value: Any) -> str:
        if not is_number(value):
            return "" if is_missing(value) else ("Yes" if value else "No") if isinstance(value, bool) else str(value)
        if not math.isfinite(value):
            return ""
        if self.kind == "p_value" and value < 0.001:
            return "< 0.001"
        if self.kind == "mixed":
            shown = f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.{5 if abs(value) >= 100 else 4}g}"
        else:
            shown = format(
                value, "z" + {"percent": ".{}%", "plain": ".{}f"}.get(self.kind, ",.{}f").format(self.decimals)
            )
        return shown.replace("-", "−")

    @property
    def excel(self) -> str:
        decimals = "." + "0" * self.decimals if self.decimals else ""
        return {"percent": f"0{decimals}%", "plain": "0", "mixed": "General"}.get(self.kind, f"#,##0{decimals}")


def figure_text(name: str, value: float) -> str:
    return NumberForm.of(name, [value]).text(value) or "–"


def shortened(text: str, most: int) -> str:
    """A long list of categories cut after a whole item, with a count of the rest."""
    if len(text) <= most:
        return text
    kept, comma, _ = text[:most].rpartition(", ")
    return f"{kept} and {text.count(', ', len(kept)):,} more" if comma else text[:most] + "…"
