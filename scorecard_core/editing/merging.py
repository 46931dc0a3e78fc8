"""Carrying a change of card settings over to other settings, key by key."""

from typing import Any

from scorecard_core.errors import SettingsError
from scorecard_core.fitting import CardSettings
from scorecard_core.fitting.settings import BIN_KEYS, VariableSettings


def written(settings: CardSettings) -> dict[str, Any]:
    """What a project file needs to say for these settings."""
    return settings.model_dump(mode="json", exclude_defaults=True)


def merged(given: Any, old: Any, new: Any) -> Any:
    """``given``, changed wherever ``new`` differs from ``old``. A short form, as in ``interactions: 3``, gives way."""
    if not (isinstance(new, dict) and isinstance(given, dict | None)):
        return new
    given, old = given or {}, old if isinstance(old, dict) else {}
    kept = {key: value for key, value in given.items() if key in new or key not in old}
    changed = (key for key in new if key not in old or new[key] != old[key])
    return kept | {key: merged(given.get(key), old.get(key), new[key]) for key in changed}


def with_change(settings: CardSettings, old: CardSettings, new: CardSettings, where: str) -> CardSettings:
    """The settings, with what somebody else has changed from ``old`` to ``new``. On one key, their value stands."""
    variables = [*settings.variables, *old.variables, *new.variables]

    def spelt_out(each: CardSettings) -> dict[str, Any]:
        hands = dict.fromkeys(variables, VariableSettings()) | each.variables
        return each.model_dump() | {"variables": {name: hand.model_dump() for name, hand in hands.items()}}

    def names(key: str) -> list[str]:
        ours, before, theirs = (getattr(each, key) for each in (settings, old, new))
        kept = [name for name in ours if name in theirs or name not in before]
        return list(dict.fromkeys([*kept, *(name for name in theirs if name not in before)]))

    both, untouched = merged(*map(spelt_out, (settings, old, new))), VariableSettings().model_dump()
    for name in variables:  # Their order or type would not go with our groups or cuts.
        before, theirs = (each.hand_on(name).model_dump(include=set(BIN_KEYS)) for each in (old, new))
        if theirs != before:
            both["variables"][name] |= theirs
    hands = {name: hand for name, hand in both["variables"].items() if hand != untouched or name in new.variables}
    force, bar = names("force"), names("bar")
    only = [
        name for name in dict.fromkeys([*(names("only") if new.only else settings.only), *force]) if name not in bar
    ]
    for table in both["segment_tables"].values():
        table["only"] = [name for name in table.get("only", ()) if name not in bar]
    if not only:
        raise SettingsError(f"{where}: it leaves the card no characteristic.")
    return CardSettings.parse(both | {"variables": hands, "force": force, "bar": bar, "only": only}, where)
