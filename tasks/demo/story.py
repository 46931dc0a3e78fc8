"""The months that the demo runs, and how it tells them."""

import os
import shlex
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tasks.retraining.summaries import headline


@dataclass(frozen=True)
class Scene:
    """``delivered`` are the months whose files arrive before the run of the last, which has the ``fault``."""

    title: str
    delivered: tuple[str, ...]
    fault: str = ""

    @property
    def month(self) -> str:
        return self.delivered[-1]


SCENES = (
    Scene("The first snapshot arrives, with a year of loans", ("2024-05",)),
    Scene("An ordinary month, but now the champion decides who is booked", ("2024-06",)),
    Scene("The feed breaks: incomes arrive in cents", ("2024-07",), fault="cents"),
    Scene("The file is corrected; brokers have begun to bring other borrowers", ("2024-07",)),
    Scene(
        "Seven months on, the feed of defaults stalls, and the book looks safer than it is",
        (*(f"2024-{m:02d}" for m in range(8, 13)), "2025-01", "2025-02"),
        fault="stalled",
    ),
    Scene("The file is corrected; the brokers' loans have matured", ("2025-02",)),
)


def told(result: Mapping[str, Any]) -> str:
    """What came of a scene, from its run's real result."""
    if "refused" in result:
        lines = ["The delivery is refused, and the champion is untouched.", *result["refused"].splitlines()[1:2]]
    else:
        watched = result["monitoring"]
        lines = [headline(result), *result["reasons"][: 2 if result["decision"] == "promoted" else 1]]
        if watched and watched["red"]:
            lines.append(f"Version {watched['version']} is red: {watched['red'][0]}")
        elif drifts := [each.partition(", ")[2] for each in result["ingest"]["warnings"] if "rule drift" in each]:
            lines.append(f"The gate warns of {drifts[0].partition('. ')[0]}.")
    return _indented(lines)


def told_of_lending(months: Sequence[pd.DataFrame]) -> str:
    """Each month has a row for each applicant, who was ``accepted`` and ``booked`` or not."""
    rows = pd.concat(months)
    overrides = (rows["booked"] & ~rows["accepted"]).sum()
    said = (
        f"The champion accepts {rows['accepted'].mean():.0%} of {len(rows):,} applicants. "
        f"{rows['booked'].sum():,} are booked, {overrides:,} of them by an override."
    )
    return _indented([said])


def _indented(lines: Sequence[str]) -> str:
    return "\n".join(
        textwrap.fill(line.strip(), 110, initial_indent=" " * 9, subsequent_indent=" " * 9) for line in lines
    )


def what_to_open(project_file: Path, report: str) -> str:
    config, applicants = (
        shlex.quote(os.path.relpath(path)) for path in (project_file, project_file.with_name("applicants.csv"))
    )
    return (
        f"\nOpen the last month's report:\n  {Path(report).as_uri()}\n"
        f"Browse the runs in Prefect and MLflow:\n  scorecard ui -c {config}\n"
        f"Score new applicants with the champion:\n  scorecard score {applicants} -c {config} -o scored.csv"
    )
