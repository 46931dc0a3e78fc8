import io
import sys

import pytest

from tasks import progress
from tests.servers import eventually


@pytest.fixture
def follow(monkeypatch):
    """Runs a step until ``wanted`` shows, and returns all that was written."""
    monkeypatch.setattr(progress, "SECONDS_BEFORE_A_BAR", 0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.1)
    monkeypatch.setenv("TERM", "xterm")

    def run(terminal, wanted):
        monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
        screen.isatty = lambda: terminal
        with progress.following_steps():
            progress.say("Load loans.csv")
            eventually(lambda: "still working" in screen.getvalue(), "a sign of life")
            progress.Tally("storing the months", 4).add()
            eventually(lambda: wanted in screen.getvalue(), wanted)
        return screen.getvalue()

    return run


def test_a_terminal_gets_a_bar_that_is_wiped_at_the_end(follow):
    shown = follow(True, f"[{'#' * 6:24}]")
    assert shown.count("\n") == 1
    assert shown.endswith("storing the months, 25%\r\x1b[K")


def test_a_log_gets_plain_lines(follow):
    shown = follow(False, "Load loans.csv: storing the months, 25%\n")
    assert not {"\r", "\x1b", "#"} & set(shown)
