"""The workspace's own pages: the model's life, the reports and the gate's results, and the ways to both UIs."""

import mimetypes
import os
import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from scorecard_core.errors import ScorecardError
from tasks.run_log.links import DATA_DOCS, PAGES_PREFIX, gate_page
from tasks.runtime.loopback import Request, Response, redirect

if TYPE_CHECKING:
    from tasks.project import Project

PAGES_ADDRESS = "SCORECARD_PAGES_ADDRESS"
Application = Callable[[Any, Any, Any], Awaitable[None]]

# Only files that hold no borrower's row.
_FILE = re.compile(
    r"(runs|backtests)/(\w[\w.-]*)/(report\.html|report\.xlsx)|quality/[^/\0]+\.html|data_docs/[^/\0]+\.(?:html|json)"
)
_TO_A_RUN = re.compile(r"(mlflow|prefect)/(\w[\w.-]*)")
_HTML = "text/html; charset=utf-8"
_BAR = (
    "<style>.pages { grid-column: 1 / -1; display: flex; flex-wrap: wrap; gap: 4px 22px; padding: 8px 24px; "
    "background: #1c2733; font: 600 13px system-ui, sans-serif } .pages a { color: #fff; text-decoration: none } "
    '@media print { .pages { display: none } }</style><div class="pages">'
)


@dataclass(frozen=True)
class Pages:
    """``links`` are those that ``ui`` prints. ``prefect`` and ``mlflow`` are where a run's id is appended."""

    project: "Project"
    links: Mapping[str, str]
    prefect: str
    mlflow: str

    def __call__(self, request: Request) -> Response:
        try:
            response = self._respond(request.path) if request.method == "GET" else None
        except ScorecardError as error:
            return Response(str(error), status=503)
        return response or Response("There is no such page. Its run may have been cleared away.", status=404)

    def _respond(self, path: str) -> Response | None:
        from tasks.registry.life import life_of
        from tasks.registry.runs import run_folder
        from tasks.reports.life import render_life

        if not path:
            return Response(render_life(life_of(self.project, self.links)), _HTML)
        if path.rstrip("/") == "data_docs":
            return redirect(f"/{DATA_DOCS}")
        if found := _TO_A_RUN.fullmatch(path):
            return self._to_run(*found.groups())
        if not (found := _FILE.fullmatch(path)):
            return None
        file = (
            run_folder(self.project, found[2]) / found[3] if found[1] == "runs" else self.project.workspace.root / path
        )
        if not file.is_file():
            return None
        if file.suffix != ".html":
            return Response(file.read_bytes(), mimetypes.guess_type(file.name)[0] or "application/octet-stream")
        links = {"The model's life": "/", **(self._about(found[2]) if found[1] == "runs" else self.links)}
        bar = "".join(f'<a href="{escape(link)}">{escape(text)}</a>' for text, link in links.items())
        page = re.sub(
            r'<body(?: onclick="[^"]*")?>', lambda tag: f"{tag[0]}{_BAR}{bar}</div>", file.read_text("utf-8"), count=1
        )
        return Response(page, _HTML)

    def _about(self, name: str) -> dict[str, str]:
        from tasks.registry.life import links_of
        from tasks.registry.runs import find_run

        run = find_run(self.project, name)
        links = {f"Run in {ui}": f"/{link}" for ui, link in links_of(run).items() if ui != "Report"} if run else {}
        gate = {"Data gate's findings": f"/{gate_page(run.gate_page)}"} if run and run.gate_page else {}
        return {**links, **gate, "Workbook": "report.xlsx"}

    def _to_run(self, ui: str, name: str) -> Response | None:
        from tasks.registry.publishing import logged_run
        from tasks.registry.runs import find_run

        if ui == "mlflow":
            found = logged_run(self.project, name)
            return redirect(f"{self.mlflow}{found}?workflowType=machine_learning") if found else None
        run = find_run(self.project, name)
        return redirect(self.prefect + run.flow_run) if run and run.flow_run else None


def sending_on(app: Application) -> Application:
    """Another server's application, which hands the links to our pages on to where those are now."""
    from starlette.responses import RedirectResponse

    async def application(scope: Any, receive: Any, send: Any) -> None:
        path, pages = scope.get("raw_path", b"").decode("latin-1"), os.environ.get(PAGES_ADDRESS)
        ours = pages and path.startswith(PAGES_PREFIX)
        await (RedirectResponse(f"{pages}{path.removeprefix(PAGES_PREFIX)}") if ours else app)(scope, receive, send)

    return application
