"""The one place that runs Great Expectations. Only counts come out of it, never a value."""

import logging
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd

from scorecard_core.errors import SettingsError, suggestion
from tasks.quality.suites import Rule, Validated

with warnings.catch_warnings(action="ignore"):
    import great_expectations as gx


def validate(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[Validated]:
    """A result for each rule, in their order."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        suite = gx.ExpectationSuite("gate", [_expectation(rule, place) for place, rule in enumerate(rules)])
        wanted = {"result_format": "BASIC", "partial_unexpected_count": 0}
        results = _whole_frame().get_batch({"dataframe": frame}).validate(suite, result_format=wanted).results
    by_place = {result.expectation_config.meta["place"]: _summary(result) for result in results}
    return [by_place.get(place, Validated(False, evaluated=False)) for place in range(len(rules))]


@cache
def _whole_frame() -> Any:
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )
    from tqdm import tqdm

    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)  # its errors quote values
    config = DataContextConfig(store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False))
    # Its bars, even when off, would take a semaphore, which a helper process that is stopped would leave behind.
    tqdm.set_lock(threading.RLock())
    context = gx.get_context(config, mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("deliveries").add_dataframe_asset("delivery")
    return asset.add_batch_definition_whole_dataframe("whole")


def _expectation(rule: Rule, place: int) -> Any:
    """Built one at a time, because a suite loaded whole drops an expectation that it does not know."""
    from great_expectations.expectations.registry import (
        get_expectation_impl,
        list_registered_expectation_implementations,
    )

    known = list_registered_expectation_implementations()
    if rule.type not in known:
        raise SettingsError(f"{rule.suite}: there is no expectation '{rule.type}'.{suggestion(rule.type, known)}")
    kwargs = {key: value for key, value in rule.kwargs.items() if key not in ("result_format", "batch_id")}
    kwargs |= {"severity": rule.severity, "meta": {"place": place}}
    try:
        return get_expectation_impl(rule.type)(**kwargs)
    except (ValueError, TypeError) as error:
        raise SettingsError(f"{rule.suite}, {rule.type}: {' '.join(str(error).split())}") from None


def _summary(result: Any) -> Validated:
    # One entry when the expectation itself raised; an entry for each metric when one of those did.
    trouble = result.exception_info or {}
    entries = [trouble] if "raised_exception" in trouble else trouble.values()
    if any(entry["raised_exception"] for entry in entries):
        return Validated(False, evaluated=False)
    counts = (result.result.get(f"{name}_count") for name in ("unexpected", "missing"))
    return Validated(bool(result.success), True, *(None if count is None else int(count) for count in counts))
