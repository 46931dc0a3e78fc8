"""The demo: the real monthly flow, month after month, on a simulated lender."""

from typing import Any

from flows.monthly import monthly_flow
from scorecard_core.errors import DataError
from tasks.demo.lender import Lender
from tasks.demo.story import SCENES, Scene, told
from tasks.progress import warn, without_progress


def run_demo(lender: Lender) -> list[dict[str, Any]]:
    results = []
    for scene in SCENES:
        warn(f"{scene.month}: {scene.title}")
        for month in scene.delivered:
            lender.deliver(month, scene.fault if month == scene.month else "")
        with without_progress():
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
