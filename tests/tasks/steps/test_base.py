import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from scorecard_core.errors import DataError
from tasks.run_log.artifacts import escape, markdown_table, publish
from tasks.run_log.flow_run import run_url
from tasks.runtime import prefect_session, without_progress
from tasks.runtime.step_states import wait_until_recorded
from tasks.steps.base import step


class Rows(list):
    def __iter__(self):
        raise AssertionError("Prefect walked through the rows")


@step("Check {name}")
def check(name, rows):
    if not len(rows):
        raise DataError("column income is empty") from ValueError("Jane, 52000")
    publish("Gate: 2024/03", markdown_table(["column"], [["a|b"]]))
    return rows


def test_outside_a_flow_a_step_is_a_plain_call_that_loads_no_prefect():
    code = "import sys; from tasks.steps.base import *; step('a')(abs)(-1); assert 'prefect' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_steps_are_recorded_by_name_with_artifacts_and_without_rows(bare_project, prefect_server, capsys):
    from prefect import flow, get_client
    from prefect.client.schemas.filters import ArtifactFilter, LogFilter, TaskRunFilter

    project, rows, links = bare_project(), Rows([1]), []

    @flow
    def work():
        links.append(run_url())
        assert check("a{0}.csv", rows) is rows
        with without_progress():
            check("b.csv", Rows())

    with pytest.raises(DataError), prefect_session(project):
        work()
    assert wait_until_recorded()
    said = capsys.readouterr().err
    assert "Check a{0}.csv" in said and "Check b.csv" not in said and "Traceback" not in said
    ours = {"flow_run_id": {"any_": [links[0].rpartition("/")[2]]}}
    with get_client(sync_client=True) as client:
        tasks = client.read_task_runs(task_run_filter=TaskRunFilter(**ours))
        (artifact,) = client.read_artifacts(artifact_filter=ArtifactFilter(**ours, type={"any_": ["markdown"]}))
        logs = "\n".join(line.message for line in client.read_logs(LogFilter(**ours)))
    assert {task.name: task.state_name for task in tasks} == {"Check a{0}.csv": "Completed", "Check b.csv": "Failed"}
    assert (artifact.key, artifact.data.splitlines()[-1]) == ("gate-2024-03", r"| a\|b |")
    assert "column income is empty" in logs and "52000" not in logs and "Traceback" not in logs


@given(st.text("ab\\`*_[]()<>|~#&!:/;. \n", min_size=1).filter(str.strip))
def test_any_text_stays_text_in_a_table(text):
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown_table(["h"], [[text]]))
    _, cell = (token.children for token in tokens if token.type == "inline")
    assert [(part.type, part.content) for part in cell] == [("text", " ".join(text.split()))]


def test_an_image_is_not_fetched_and_an_address_is_not_linked():
    assert escape("![x](http://127.0.0.1/a.png)") == r"\!\[x\](http\://127.0.0.1/a.png)"
