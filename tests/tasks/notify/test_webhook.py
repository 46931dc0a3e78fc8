from types import SimpleNamespace

import pytest

from scorecard_core.errors import DataError, SettingsError
from tasks.notify import NotifySettings, notify, notifying_failure
from tasks.runtime.addresses import listen


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    monkeypatch.setattr("tasks.notify.sending.WAITS", (0, 0))


def test_an_event_is_posted_as_json_with_its_token(bare_project, webhook, monkeypatch):
    monkeypatch.setenv("SCORECARD_WEBHOOK_TOKEN", "t0ken")
    assert notify(bare_project(), "red_light", "PSI of <!channel> is high", {"psi": 0.3, "gini": float("nan")})
    (post,) = webhook.posts
    assert (post["format"], post["project"], post["event"]) == (1, "bare", "red_light")
    assert post["details"] == {"psi": 0.3, "gini": None}
    assert post["message"] == "PSI of <!channel> is high"
    assert post["text"] == "[bare] PSI of &lt;!channel&gt; is high"
    assert webhook.authorization == "Bearer t0ken"


def test_only_the_chosen_events_are_sent(bare_project, webhook):
    project = bare_project(notify={"events": ["failed"]})
    assert not notify(project, "promoted", "x")
    assert webhook.posts == []


@pytest.mark.parametrize(
    ("statuses", "tries", "delivered"),
    [([503, 429], 3, True), ([500, 500, 500], 3, False), ([404], 1, False), ([302], 1, False)],
)
def test_only_a_passing_fault_is_tried_again(bare_project, webhook, capsys, statuses, tries, delivered):
    webhook.statuses = list(statuses)
    assert notify(bare_project(), "failed", "x") is delivered
    assert len(webhook.posts) == tries
    assert len({post["id"] for post in webhook.posts}) == 1
    said = capsys.readouterr().err
    assert (f"status {statuses[-1]}" in said) is not delivered
    assert "s3cr3t" not in said


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("8", 8), ("3600", 60), ("Fri, 01 Jan 2100 00:00:00 GMT", 60), ("Sat, 01 Jan 2000 00:00:00 GMT", 0), ("nan", 0)],
)
def test_a_wait_that_the_service_asks_for_is_honoured_up_to_a_cap(bare_project, webhook, monkeypatch, header, seconds):
    waits = []
    monkeypatch.setattr("tasks.notify.sending.time", SimpleNamespace(sleep=waits.append))
    webhook.statuses, webhook.retry_after = [429], header
    assert notify(bare_project(), "failed", "x")
    assert waits == [0, seconds]


@pytest.mark.parametrize("url", ["http://127.0.0.1:{port}/s3cr3t", "http://127.0.0.1:{port}/s3cr3t x", "s3cr3t"])
def test_a_broken_webhook_is_a_warning_that_keeps_the_secret(bare_project, monkeypatch, capsys, caplog, url):
    with listen() as closed:
        monkeypatch.setenv("SCORECARD_WEBHOOK_URL", url.format(port=closed.getsockname()[1]))
    caplog.set_level("DEBUG")
    assert not notify(bare_project(), "failed", "x")
    said = capsys.readouterr().err
    assert "SCORECARD_WEBHOOK_URL" in said
    assert "s3cr3t" not in said + caplog.text


def test_a_variable_that_was_named_but_is_unset_is_pointed_out(bare_project, capsys):
    assert not notify(bare_project(), "failed", "x")
    assert capsys.readouterr().err == ""
    assert not notify(bare_project(notify={"webhook_env": "OUR_HOOK"}), "failed", "x")
    assert "OUR_HOOK is not set" in capsys.readouterr().err


def test_a_url_in_the_project_file_is_refused_without_being_echoed():
    with pytest.raises(SettingsError, match="name of an environment variable") as refusal:
        NotifySettings.parse({"webhook_env": "http://127.0.0.1/s3cr3t"})
    assert "s3cr3t" not in str(refusal.value)


def test_a_failure_is_posted_once_and_a_librarys_words_are_left_out(bare_project, webhook):
    project = bare_project()
    for error in (DataError("column income is missing"), KeyError("Jane, 52000")):
        with pytest.raises(type(error)), notifying_failure(project), notifying_failure(project, as_of="2024-03"):
            raise error
    ours, theirs = webhook.posts
    assert ours["message"] == "The run failed: column income is missing"
    assert ours["details"] == {"as_of": "2024-03"}
    assert "KeyError" in theirs["message"] and "52000" not in str(theirs)
