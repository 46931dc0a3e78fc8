"""``serve`` and ``ui`` as a user meets them: the installed command, no settings, and a real browser."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from scorecard_core.months import month_label, parse_month
from tasks.runtime.addresses import listen
from tests.servers import CLIENT, eventually, is_alive, printed_json


def command(site, *arguments, **options):
    scorecard = Path(sys.executable).with_name("scorecard")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([scorecard, *arguments], cwd=site.folder, env=site.env, **pipes, **options)


def finish(site, *arguments, status=0):
    with command(site, *arguments) as process:
        out, err = process.communicate()
    assert process.returncode == status and "Traceback" not in err, err
    return out, err


@contextmanager
def serving(site, name, stop):
    """The command's links. Afterwards it is sent ``stop``, and must end quietly and leave no process behind."""
    with command(
        site, name, "--json", "--prefect-port", "0", "--mlflow-port", "0", "--pages-port", str(site.pages_port)
    ) as process:
        try:
            yield printed_json(process)
            family = psutil.Process(process.pid).children(recursive=True)
            bound = {each.laddr.ip for each in psutil.net_connections() if each.pid in {one.pid for one in family}}
            assert bound == {"127.0.0.1"}
            process.send_signal(stop)
            site.said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 0 and "Traceback" not in site.said, site.said
    eventually(lambda: not any(map(is_alive, family)), "the servers to end", 10)


def read(links, what, **filters):
    return CLIENT.post(links["prefect"].partition("/v2/")[0] + f"/api/{what}/filter", json=filters).json()


@pytest.fixture(scope="module")
def site(tmp_path_factory, small_lender):
    """A user's folder, with a tasks.py and a flows/ of their own, after ``serve`` has fired an every-minute cron."""
    folder, home = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("home")
    (folder / "flows").mkdir()
    for own in ("tasks.py", "flows/__init__.py"):
        (folder / own).write_text("raise SystemExit('this belongs to the user')")
    this_month = parse_month(datetime.now(UTC))
    deliver = small_lender(folder, month_label(this_month), months=9, schedule={"cron": "* * * * *"})
    deliver(month_label(this_month - 1))
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "XDG_"))}
    site = SimpleNamespace(folder=folder, home=home, env=env | {"HOME": str(home)}, deliver=deliver)
    with listen() as free:
        site.pages_port = free.getsockname()[1]
    site.month, site.next_month = month_label(this_month - 1), month_label(this_month)

    with serving(site, "serve", signal.SIGTERM) as links:
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}, "deployment_id": {"is_null_": False}}
        site.fired = eventually(lambda: read(links, "flow_runs", flow_runs=ended), "the cron to fire")[0]
        site.second_serve = finish(site, "serve", status=2)[1]
        site.second_ui = json.loads(finish(site, "ui", "--json")[0])["prefect"] == links["prefect"]
    return site


def test_serve_fires_the_cron_and_the_run_ends_with_a_champion(site):
    assert site.fired["state_name"] == "Completed", site.fired["state"]["message"]
    assert site.fired["auto_scheduled"]
    status = json.loads(finish(site, "status", "--json")[0])
    assert status["champion"]["version"] == 1
    assert "already running" in site.second_serve and site.second_ui


def test_a_busy_port_is_explained(site):
    with listen() as busy:
        port = str(busy.getsockname()[1])
        said = finish(site, "ui", "--prefect-port", "0", "--mlflow-port", port, status=2)[1]
    assert f"port {port}" in said and "--mlflow-port" in said


def follow_the_links(page, links, site, flow_run):
    """From each of the places that tell of the scheduled run, to each of the others."""
    from playwright.sync_api import expect

    ways = {
        "life": {"Report": "report", "Version 1": "report", "loaded": "gate", "Prefect": "flow", "MLflow": "run"},
        "report": {
            "The model's life": "life",
            "Run in MLflow": "run",
            "Run in Prefect": "flow",
            "Data gate's findings": "gate",
        },
        "gate": {"The model's life": "life"},
        "run": {"The model's life": "life", "Flow run in Prefect": "flow", "Report": "report"},
        "flow": {"The model's life": "life", "Run in MLflow": "run", "Report": "report"},
    }
    marks = {
        "life": page.get_by_role("heading", name="Version 1 is the champion"),
        "report": page.get_by_role("heading", name="Version 1 is the new champion"),
        "gate": page.get_by_role("heading", name="Passed"),
        "run": page.get_by_role("heading", name=f"{site.month} promoted"),
        "flow": page.get_by_role("cell", name="Minimum Gini"),
    }
    addresses, beside = {"life": links["pages"]}, page.context.browser.new_page()
    for start, ends in ways.items():
        page.goto(addresses[start] + "?tab=Artifacts" * (start == "flow"))
        if start == "flow":
            page.get_by_text("lender-decision").click()
        expect(marks[start]).to_be_visible()
        for name, end in ends.items():
            link = page.get_by_role("link", name=name, exact=True).last
            beside.goto(link.evaluate("link => link.href"), wait_until="commit")
            assert addresses.setdefault(end, beside.url) == beside.url, (start, name)
            beside.goto("about:blank")
        if start == "run":  # MLflow opens a link in a new tab.
            with page.expect_popup() as opened:
                link.click()
            expect(opened.value).to_have_url(addresses["report"])
        elif start == "flow":
            link.click()
            expect(marks["report"]).to_be_visible()
    assert addresses["flow"] == flow_run.partition("?")[0]

    page.goto(flow_run.format("Logs"))
    with page.expect_popup() as opened:
        page.locator("a[href$='report.html']").click()
    expect(opened.value.get_by_role("heading", name="Version 1 is the new champion")).to_be_visible()
    assert httpx.get(opened.value.url.replace(".html", ".xlsx")).content.startswith(b"PK")
    assert httpx.get(f"{links['pages']}warehouse/warehouse.duckdb").status_code == 404
    assert httpx.get(links["pages"], headers={"Host": "example.invalid"}).status_code == 403


def test_both_uis_show_the_runs_in_a_browser(site, browser):
    from playwright.sync_api import expect

    champion = json.loads(finish(site, "status", "--json")[0])["champion"]
    # No server is running now, so these two record to their own passing ones.
    lines = re.findall(r"(?m)^ *[\d.]+s  (?!Start Prefect)(.+)$", finish(site, "run", "--as-of", site.month)[1])
    steps = [line for line in lines if not line.endswith(": still working")]
    site.deliver(site.next_month, lambda book: book.assign(income=book["income"] * 100))
    finish(site, "run", "--as-of", site.next_month, status=3)
    assert json.loads(finish(site, "status", "--json")[0])["champion"] == champion

    page = browser.new_page(viewport={"width": 1500, "height": 1000})
    page.set_default_timeout(120_000)
    expect.set_options(timeout=120_000)
    hosts = set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    with serving(site, "ui", signal.SIGINT) as links:
        assert read(links, "deployments")[0]["paused"]
        runs = read(links, "flow_runs", sort="START_TIME_ASC")
        finished = [run for run in runs if run["name"] == f"lender {site.month}" and run["state_name"] == "Completed"]
        scheduled, repeated = finished[0], finished[-1]
        page_of = links["prefect"].partition("?")[0] + "/flow-run/{id}?tab={tab}"

        page.goto(links["prefect"])
        page.get_by_role("link", name=f"lender {site.next_month}").click()
        expect(page.get_by_text("Failed", exact=True).first).to_be_visible()
        expect(page.get_by_text("column income, rule unit_change").first).to_be_visible()

        page.goto(page_of.format(id=repeated["id"], tab="TaskRuns"))
        expect(page.get_by_text(f"({len(steps)} Completed)")).to_be_visible()
        expect(page.get_by_role("tabpanel").get_by_role("link", name=steps[-1])).to_be_visible()

        tasks = read(links, "task_runs", flow_runs={"id": {"any_": [scheduled["id"]]}})
        page.goto(page_of.format(id=scheduled["id"], tab="TaskRuns"))
        expect(page.get_by_text(f"({len(tasks)} Completed)")).to_be_visible()
        expect(page.get_by_role("tabpanel").get_by_role("link", name="Bin and fit the challenger")).to_be_visible()
        assert len({task["task_key"] for task in tasks}) > 10
        assert sum(not task["task_inputs"].get("wait_for") for task in tasks) == 1
        assert "promoted" in scheduled["tags"]
        follow_the_links(page, links, site, page_of.format(id=scheduled["id"], tab="{}"))
        failed = next(run for run in runs if run["state_name"] == "Failed")
        page.goto(page_of.format(id=failed["id"], tab="Artifacts"))
        page.get_by_text("lender-data-gate").click()
        page.get_by_role("link", name="Full results").click()
        expect(page.get_by_role("heading", name="Refused")).to_be_visible()
        expect(page.get_by_role("row", name="Median, about").first).to_be_visible()

        page.goto(links["mlflow"])
        expect(page.get_by_role("columnheader", name="challenger/gini").first).to_be_visible()
        page.get_by_role("link", name=f"{site.month} promoted").click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("heatmaps", exact=True).click()
        for measure in ("gini", "psi"):
            name = f"{measure}_by_characteristic_and_month.png"
            page.get_by_text(name, exact=True).click()
            page.wait_for_function(f"document.querySelector('img[alt=\"heatmaps/{name}\"]')?.naturalWidth > 0")
        page.goto(links["registry"])
        expect(page.get_by_role("row").filter(has_text="Version 1")).to_contain_text("@ champion")
        assistant = links["mlflow"].partition("#")[0] + "ajax-api/3.0/mlflow/assistant/config"
        assert httpx.get(assistant).status_code == 403
    assert hosts <= {"127.0.0.1", None}
    assert list(site.home.iterdir()) == []
