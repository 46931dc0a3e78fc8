"""Errors that a user can mend. Each says what is wrong, where, and what to do; none shows a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class ScorecardError(Exception):
    """Base of all expected errors; ``exit_status`` is what the command line ends with."""

    exit_status = 2


class SettingsError(ScorecardError, ValueError):
    """A wrong call or project file."""


class NewerFormat(SettingsError):
    """Something stored was written by a later release."""


class DataError(ScorecardError, ValueError):
    """The data is refused."""

    exit_status = 3


class NotYetDelivered(DataError):
    """A month's data has not come, or is still coming. The schedule looks again."""


class FitError(DataError):
    """No sound model can be fitted to this data under these settings."""


class CannotEnter(FitError):
    """A variable that must be in the card cannot be. The ``reason`` names no setting, so the bin editor can give it."""

    def __init__(self, message: str, variable: str = "", reason: str = "") -> None:
        super().__init__(message)
        self.variable, self.reason = variable, reason


class TooFewLoans(FitError):
    """There are not yet enough mature loans or bads. The monthly flow reports this and carries on."""


def check_format(what: str, found: object, supported: int) -> None:
    """Refuse a stored format whose version is absent, or newer than this release understands."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise SettingsError(f"{what} has no valid format version: it is damaged, or was not written by scorecard.")
    if found > supported:
        raise NewerFormat(
            f"{what} has format version {found}; this release reads up to {supported}. Upgrade scorecard to open it."
        )


def suggestion(name: str, known: Iterable[object]) -> str:
    """`` Did you mean 'x'?`` for the nearest known name, or nothing when none is near."""
    spelt = {str(each).lower(): str(each) for each in known}
    nearest = get_close_matches(name.lower(), spelt, n=1, cutoff=0.6)
    return f" Did you mean '{spelt[nearest[0]]}'?" if nearest else ""
