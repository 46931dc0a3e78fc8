"""The demo: the real monthly flow, month after month, on a simulated lender."""

from typing import Any

from flows.monthly import monthly_flow
from scorecard_core.errors import DataError
from tasks.demo.lender import Lender
from tasks.demo.story import SCENES, Scene, told, told_of_lending
from tasks.progress import warn, without_progress


def run_demo(lender: Lender) -> list[dict[str, Any]]:
    results: list[dict[str, Any]] = []
    for scene in SCENES:
        warn(f"{scene.month}: {scene.title}")
        with without_progress():
            # Until the first run there is no champion, and everyone gets a loan.
            decided = [lender.lend(month) for month in scene.delivered if results and month not in lender.decided]
            if decided:
                print(told_of_lending(decided), flush=True)
            for month in scene.delivered:
                lender.deliver(month, scene.fault if month == scene.month else "")
            results.append(_run(lender, scene))
        print(told(results[-1]), flush=True)
    return results


def _run(lender: Lender, scene: Scene) -> dict[str, Any]:
    flow = monthly_flow.with_options(flow_run_name=f"demo {scene.month}")
    try:
        return dict(flow(str(lender.project_file), None, scene.month))
    except DataError as refusal:
        if not scene.fault:
            raise
        return {"as_of": scene.month, "refused": str(refusal)}
