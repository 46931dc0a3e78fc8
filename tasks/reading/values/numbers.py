"""Numbers as people write them: 1,234.5 and 1.234,5, 1 234, (12), 12-, 13.5%, $5 and 5 EUR."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scorecard_core.card.schema import Column
from tasks.reading.cells import EXACT_DIGITS, TEXT, as_mask, holds, matches, offsets_and_bytes, spread_sample
from tasks.reading.values.conventions import Readings
from tasks.reading.values.spellings import Gaps, Spellings

_SIGNS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹", "Rs": "₹", "Rs.": "₹", "PLN": "zł"}
CURRENCY = (
    r"(?:US|NT|HK|NZ|[RACS])\$|\p{Sc}|kr\.?|zł|Kč|Ft|lei|Rs\.?|Rp|RM|руб\.?|"
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|UAH|INR|CNY|RMB|HKD|SGD|TWD|KRW|IDR|MYR|"
    "PHP|THB|VND|BRL|MXN|ARS|CLP|COP|ZAR|NGN|KES|EGP|AED|SAR|ILS"
)
_DRESSED = (
    rf"^(?P<open>[-+(]?) ?(?P<before>{CURRENCY}|%|) *(?P<inner>[-+(]?)(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?"
    rf"(?:[eE][-+]?[0-9]+)?)(?P<close>\)?) ?(?P<after>{CURRENCY}|%|)(?P<end>[-)]?)$"
)
_GROUPED = "[1-9][0-9]{0,2}[.,][0-9]{3}"
CODE = f"0[0-9]+|[0-9]{{{EXACT_DIGITS + 1},}}"


@dataclass(frozen=True, eq=False)
class Numbers:
    """Spellings read under both decimal marks. A percentage is as written (13.5); ``currency`` is null for none."""

    readings: Readings
    percent: NDArray[np.bool_]
    currency: pa.Array | None


def plain_numbers(text: pa.Array, gaps: Gaps) -> tuple[NDArray[np.float64], str | None, int] | None:
    """The quick path, for numbers as programs write them: values, the decimal mark if shown, and gap markers met.

    Gives nothing whenever a closer look could end otherwise.
    """
    sample = spread_sample(text, 500)
    marked = as_mask(pc.is_in(pc.utf8_lower(sample), gaps.in_values))
    blanks = text.null_count
    if marked.any():
        text = pc.if_else(pc.is_in(text, sample.filter(marked).unique()), pa.scalar(None, TEXT), text)
        sample = sample.filter(~marked)
    try:
        sample.cast(pa.float64())
        values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    if not len(sample) or np.isnan(values).sum() > text.null_count or _may_be_codes(text, values):
        return None
    if not holds(text, "."):
        return values, None, text.null_count - blanks
    dotted, grouped = matches(sample, r".*\..*").sum(), matches(sample, f"[-+]?{_GROUPED}").sum()
    return (values, ".", text.null_count - blanks) if dotted - grouped > 0.2 * dotted else None


def _may_be_codes(text: pa.Array, values: NDArray[np.float64]) -> bool:
    starts, data = offsets_and_bytes(text)
    first = starts[:-1][np.diff(starts) > 1]
    second = data[first[data[first] == ord("0")] + 1]
    return bool(((second >= ord("0")) & (second <= ord("9"))).any() or (np.abs(values) >= 10**EXACT_DIGITS).any())


def parse_numbers(spellings: Spellings) -> Numbers:
    values = spellings.values
    if not pc.all(pc.string_is_ascii(values)).as_py():
        # NFKC turns full-width digits and no-break spaces into plain ones. It would also make 10² into 102.
        values = pc.utf8_normalize(pc.replace_substring_regex(values, r"\p{No}", "?"), "NFKC")
        values = pc.replace_substring(pc.replace_substring_regex(values, "[\u2212\u2013]", "-"), "\u2019", "'")
    percent, currency = np.zeros(len(values), dtype=bool), None
    dressed = ~matches(values, r"[-+]?[0-9.,' ]*(?:[eE][-+]?[0-9]+)?|(?i:[-+]?inf(?:inity)?)") & ~spellings.blank
    if dressed.any():
        bare, percent[dressed], signs = _undress(values.filter(dressed))
        values = pc.replace_with_mask(values, dressed, bare)
        currency = pc.replace_with_mask(pa.nulls(len(values), TEXT), dressed, signs)
    under = {".": _read(values, ".", ","), ",": _read(values, ",", ".")}
    return Numbers(Readings(under, spellings.counts), percent, currency)


def _undress(values: pa.Array) -> tuple[pa.Array, NDArray[np.bool_], pa.Array]:
    """Signed digits (null for what is no number), whether there is a percent sign, and the currency."""
    parts = pc.extract_regex(values, _DRESSED)
    part = dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))

    def joined(*names: str) -> pa.Array:
        return pc.binary_join_element_wise(*(part[name] for name in names), pa.scalar("", TEXT))

    marks, unit = joined("open", "inner", "close", "end"), joined("before", "after")
    sound = matches(marks, r"[-+]?|\(\)") & matches(unit, f"{CURRENCY}|%|")
    part["sign"] = pc.if_else(matches(marks, r"-|\(\)"), "-", "").cast(TEXT)
    named = pc.index_in(unit, pa.array(list(_SIGNS), TEXT))
    currency = pc.coalesce(pa.array(list(_SIGNS.values()), TEXT).take(named), unit)
    nothing = pa.scalar(None, TEXT)
    return (
        pc.if_else(sound, joined("sign", "digits"), nothing),
        matches(unit, "%"),
        pc.if_else(matches(unit, "%|"), nothing, currency),
    )


def _read(values: pa.Array, decimal: str, thousands: str) -> NDArray[np.float64]:
    groups = "|".join(f"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in (thousands, " ", "'"))
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if thousands == "," else ""
    ungrouped = f"(?:[0-9]+[{decimal}]?[0-9]*|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    fits = matches(values, f"[-+]?(?:{ungrouped}|(?:{groups}{lakhs})(?:[{decimal}][0-9]*)?|(?i:inf(?:inity)?))")
    digits = values.filter(fits)
    for mark, plain in ((thousands, ""), (" ", ""), ("'", ""), (",", ".")):
        if holds(digits, mark):
            digits = pc.replace_substring(digits, mark, plain)
    numbers = np.full(len(values), np.nan)
    numbers[fits] = digits.cast(pa.float64()).to_numpy()
    return numbers


def looks_grouped(spellings: Spellings) -> bool:
    """750 beside 1.500 and nothing longer: no program writes decimals so, whatever the other columns show."""
    values = spellings.values
    hundreds, padded = (
        matches(values, "-?[1-9][0-9]{2}").any(),
        matches(values, f"-?{_GROUPED}") & matches(values, ".*0"),
    )
    return bool(hundreds and padded.any() and not matches(values, "-?[0-9]{4,}").any())


def hundredths(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """13.7 as exactly the float that 0.137 is; dividing by 100 can miss it by a bit, and so cross a cut."""
    text = pa.array(values).cast(TEXT)
    plain = matches(text, "-?[0-9.]+")
    shifted = pc.binary_join_element_wise(text.filter(plain), pa.scalar("e-2", TEXT), pa.scalar("", TEXT))
    result = values / 100
    result[plain] = shifted.cast(pa.float64()).to_numpy()
    return result


def with_scale(column: Column, values: NDArray[np.float64], signed: NDArray[np.bool_]) -> Column:
    """Record what a percent sign will mean in later files, from the first file's values."""
    if column.percent:
        return column
    if not signed.any():
        sizes = np.abs(values)
        infinite = np.count_nonzero(sizes == np.inf)
        filled, large, over = (np.count_nonzero(sizes > least) - infinite for least in (0, 2, 1.2))
        if not filled:
            return column
        if large > filled / 2:
            return replace(column, percent="points")
        return replace(column, percent="fraction" if over < filled / 5 else "unclear")
    written = np.abs(values[signed & np.isfinite(values)])
    high = max(float(np.quantile(written, 0.99)) if len(written) else 0, 0.01)
    return replace(column, percent="fraction", bare_limit=float(math.ceil(5 * high)))
