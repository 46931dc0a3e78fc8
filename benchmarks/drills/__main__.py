"""Run the drills and print a table; exit status 1 if any failed. A word on the command line picks drills by name."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.drills import faults
from benchmarks.drills.ground import Ground
from benchmarks.drills.runs import Moment
from benchmarks.measuring import print_table
from tasks.runtime.addresses import address_of, listen
from tasks.runtime.prefect_server import start_prefect
from tasks.runtime.session import talking_to


def kill_points(moments: list[Moment]) -> list[Moment]:
    """Each kind of moment once, at its last occurrence; so a new step or stored file brings its own drill."""
    last = {moment.what: moment for moment in moments}
    return [moment for moment in moments if last[moment.what] is moment]


def drills(ground: Ground) -> Iterator[tuple[str, Callable[[], str]]]:
    first, second = ground.first, ground.second
    for moment in kill_points(second.moments):
        yield f"kill at {moment}", partial(faults.killed, ground, second, moment)
    for moment in kill_points(second.moments):
        if moment.what.startswith(("step: Load", "step: Log", "step: Register")):  # Inside a library's own writing.
            later = replace(moment, delay=0.05)
            yield f"kill at {later}", partial(faults.killed, ground, second, later)
        if moment.what.startswith(("step: Write", "step: Log", "step: Register")):
            later = replace(moment, delay=0.1)
            yield f"with the helper: kill at {later}", partial(faults.killed, ground, second, later, helped=True)
    later_too = {moment.what for moment in second.moments}
    for moment in kill_points(first.moments):
        if moment.what not in later_too and not moment.what.startswith("step"):
            yield f"first month: kill at {moment}", partial(faults.killed, ground, first, moment)
    for moment in kill_points(ground.importing.moments):
        yield f"import: kill at {moment}", partial(faults.killed, ground, ground.importing, moment)
    while_logging = [Moment("open: the batch's log", delay=delay) for delay in (0.1, 0.2)]
    for moment in (*kill_points(ground.scoring.moments), *while_logging):
        yield f"score: kill at {moment}", partial(faults.killed, ground, ground.scoring, moment)
    deciding = Moment("step: Register and decide")
    yield f"own Prefect: kill at {deciding}", partial(faults.killed, ground, second, deciding, embedded=True)
    yield "two runs at once", partial(faults.two_at_once, ground, second)
    yield "own Prefect, first month: two runs at once", partial(faults.two_at_once, ground, first, embedded=True)
    for share in (0, 0.2, 0.4, 0.6, 0.8):
        yield f"disk with room for {share:.0%} of the run", partial(faults.disk_fills, ground, second, share)
    for share in (0, 0.5):
        name = f"own Prefect: disk with room for {share:.0%} of the run"
        yield name, partial(faults.disk_fills, ground, second, share, embedded=True)
    for request in ("runs/log-batch", "model-versions/create", "registered-models/alias"):
        yield (
            f"MLflow goes at {request}",
            partial(faults.mlflow_goes_away, ground, second, Moment(f"request: {request}")),
        )


def main(words: list[str]) -> int:
    rows = []
    with tempfile.TemporaryDirectory(prefix="scorecard-drills-") as scratch:
        folder, listener = Path(scratch), listen()
        api = f"{address_of(listener)}/api"
        with start_prefect(folder / "prefect", listener, full=False), talking_to(api, str(folder / "home")):
            chosen = [each for each in drills(Ground(folder)) if not words or any(word in each[0] for word in words)]
            for number, (name, drill) in enumerate(chosen, 1):
                rows.append({"fault": name, **_outcome(drill)})
                print(f"{number}/{len(chosen)} {name}: {rows[-1]['next run']}", file=sys.stderr, flush=True)
    print_table(rows)
    return int(not rows or any(row["next run"] == "FAILED" for row in rows))


def _outcome(drill: Callable[[], str]) -> dict[str, str]:
    try:
        return {"champion afterwards": drill(), "next run": "as undisturbed"}
    except faults.NotRun as reason:
        return {"champion afterwards": "", "next run": f"not run: {reason}"}
    except Exception as failure:
        print(f"{type(failure).__name__}: {failure}", file=sys.stderr)
        return {"champion afterwards": "", "next run": "FAILED"}


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
