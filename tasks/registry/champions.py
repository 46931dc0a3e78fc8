"""The serving card, and changes of champion that no comparison decides."""

import getpass
import os

from scorecard_core.card import Card
from scorecard_core.errors import ScorecardError, SettingsError
from scorecard_core.governance import Change, History
from scorecard_core.months import month_label
from tasks.notify import notify
from tasks.project import Project
from tasks.project.lock import workspace_lock
from tasks.registry.changes import add_change, read_history
from tasks.registry.fitness import fault_today
from tasks.registry.live_light import live_light
from tasks.registry.preparation import made_whole
from tasks.registry.runs import all_runs, last_month_of_data, month_reached
from tasks.registry.sign_offs import update_reports
from tasks.registry.state import Registry
from tasks.registry.versions import card_path, get_version


def stored_card(project: Project, version: int | None = None) -> tuple[int, Card]:
    """A version's card, by default the champion's. A card that was edited after registration is refused."""
    number = version if version is not None else read_history(project).champion
    if number is None:
        raise SettingsError(
            f"Project {project.name} has no champion yet. Build one with `scorecard run`, or name a card with --card."
        )
    stored, path = get_version(project, number), card_path(project, number)
    card = Card.load(path)
    if not stored.is_of(card):
        raise SettingsError(f"{path} is not the card that was registered. Restore it from the workspace's backup.")
    return number, card


def whole_card(project: Project, version: int | None = None) -> tuple[int, Card]:
    """``stored_card``, with all that leads from raw fields to a decision, whichever release made it."""
    number, card = stored_card(project, version)
    return number, made_whole(project, number, card)


def promote(project: Project, version: int, reason: str = "", by: str | None = None) -> Change | None:
    """Make a version the champion; ``None`` if it already is. Gates that it failed are named in the history."""
    stored = get_version(project, version)
    if not stored.proved:
        raise SettingsError(f"Version {version} cannot be promoted: its exports did not all agree. See its report.")
    _, card = whole_card(project, version)
    if card.is_chance:
        raise SettingsError(f"Version {version} cannot be promoted: it is no better than chance. See its report.")
    failed = list(stored.failed_gates)
    if fault_today(project, card, f"Version {version}"):
        failed.append("Fit to serve")
    overruled = f" (overrules the gates: {', '.join(failed)})" if failed else ""
    with workspace_lock(project):
        if (history := read_history(project)).champion == version:
            _mirror(project, history)
            bring_up_to_date(project)
            return None
        said = _given(reason) + overruled + _dropped(project, history, card)
        return record_change(project, history, Change("promote", version, _month(project, history), by or user(), said))


def roll_back(project: Project, reason: str = "", by: str | None = None) -> Change:
    """Restore the champion before this one."""
    _previous(read_history(project))  # Refuses before the lock would create a workspace.
    with workspace_lock(project):
        history = read_history(project)
        version, card = stored_card(project, _previous(history))
        said = _given(reason) + _dropped(project, history, card)
        change = Change("rollback", version, _month(project, history), by or user(), said)
        return record_change(project, history, change)


def _dropped(project: Project, history: History, card: Card) -> str:
    """For the history and the notice: what this card lacks of the live strategy, as one from before a rule does."""
    try:
        live = stored_card(project, history.champion)[1].strategy.policy.in_words().values()
    except ScorecardError:  # There is no champion, or it is replaced for being damaged.
        return ""
    own = card.strategy.policy.in_words().values()
    lost = "; ".join(each for each in live if each not in own)
    return f" (drops from the strategy: {lost})" if lost else ""


def _previous(history: History) -> int:
    if history.previous is None:
        state = f"version {history.champion} is the first champion" if history.champion else "there is no champion"
        raise SettingsError(f"There is nothing to roll back to: {state}.")
    return history.previous


def record_change(project: Project, history: History, change: Change) -> Change:
    """The caller has held the lock since it read ``history``."""
    _mirror(project, history)  # With MLflow out of reach, stop before anything has changed.
    history = add_change(project, history, change)
    _mirror(project, history)
    bring_up_to_date(project)
    text = f"{change.by} made version {change.version} the champion: {change.reason}"
    notify(project, "rolled_back" if change.action == "rollback" else "promoted", text, {"version": change.version})
    return history.changes[-1]


def bring_up_to_date(project: Project) -> None:
    """Make the reports and MLflow say who the champion is, and its light. It can be killed and called again."""
    from tasks.registry.publisher import publishing

    registry, data_ends = Registry.read(project), last_month_of_data(project)
    update_reports(project, registry, data_ends)
    publishing.publish_standing(project, registry, live_light(registry, data_ends))


def _mirror(project: Project, history: History) -> None:
    from tasks.registry.publisher import publishing

    publishing.publish_aliases(project, history)


def _month(project: Project, history: History) -> str | None:
    """A person's change belongs to the latest month that the project has reached."""
    runs, data_ends = all_runs(project), last_month_of_data(project)
    last = month_reached(runs, data_ends)
    months = [month_label(last)] if last is not None else [run.as_of for run in runs if run.as_of]
    months += [change.as_of for change in history.within(data_ends).changes if change.as_of]
    return max(months, default=None)


def _given(reason: str) -> str:
    return reason.strip() or "No reason given."


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"
