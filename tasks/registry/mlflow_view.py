"""The view of MLflow's run table that `scorecard ui` links to. MLflow keeps a shared view in an experiment's tag."""

import json
from contextlib import suppress

from tasks.project import Project
from tasks.registry.location import RegistryUnavailable, tracking

VIEW = "scorecard"
_COLUMNS = (
    "tags.`champion_version`",
    "tags.`champion_light`",
    "metrics.`champion/gini`",
    "metrics.`champion/psi`",
    "metrics.`challenger/gini`",
    "metrics.`challenger/approval_rate`",
    "tags.`changes`",
    "attributes.`Dataset`",
)
_BY_MONTH = {
    "monthly/performance/gini": "The champion's Gini by vintage",
    "monthly/drift/score_psi": "The champion's score PSI by month",
    "monthly/drift/approval_rate": "The champion's approval rate by month",
}


def share_view(project: Project, experiment: str) -> bool:
    """False on a server that does not let this user write."""
    section = {"uuid": VIEW, "name": "At a glance", "display": True, "isReordered": True, "columns": 2}
    common = {"metricSectionId": VIEW, "deleted": False, "isGenerated": False, "runsCountToCompare": 10}
    line = {"type": "LINE", "xAxisKey": "time", "useGlobalXaxisKey": False, "lineSmoothness": 0, "scaleType": "linear"}
    charts = [
        common | line | {"uuid": key, "metricKey": key, "selectedMetricKeys": [key], "displayName": title}
        for key, title in _BY_MONTH.items()
    ]
    charts.append(common | {"type": "BAR", "uuid": "challenger", "metricKey": "challenger/gini"})
    view: dict[str, object] = {
        "selectedColumns": _COLUMNS,
        "columnOrder": _COLUMNS,
        "columnWidths": dict.fromkeys(_COLUMNS, 128),
        "compareRunCharts": charts,
        "compareRunSections": [section],
    }
    view |= {"isAccordionReordered": True, "globalLineChartConfig": {"xAxisKey": "time", "lineSmoothness": 0}}
    with suppress(RegistryUnavailable), tracking(project) as client:
        client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{VIEW}", json.dumps(view))
        return True
    return False
