"""The process that registers the monthly deployment and starts each of its runs in a process of its own."""

import asyncio
import os
import select
from datetime import UTC, datetime
from pkgutil import resolve_name
from uuid import UUID

from tasks.project import Project, load_project
from tasks.project.schedule import missed_firing
from tasks.registry import last_month_run
from tasks.runtime.child import Child


class Runner(Child):
    """Serves the flow named ``module:function`` on the project's schedule. Stopping it pauses the deployment."""

    def __init__(self, project: Project, flow: str) -> None:
        self._told, tell = os.pipe()
        arguments = {"config": str(project.file), "workspace": str(project.workspace.root), "flow": flow, "tell": tell}
        # The runs' logs belong in this file, whatever the terminal is spared.
        env = {name: value for name, value in os.environ.items() if name != "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"}
        super().__init__("The schedule", __name__, arguments, project.workspace.prefect / "schedule.log", env, [tell])
        os.close(tell)

    def deployment(self) -> UUID:
        """Wait until the deployment is registered, and give its id. Call it once."""
        told = bytearray()

        def heard() -> bool:
            if select.select([self._told], [], [], 0)[0]:
                told.extend(os.read(self._told, 16))
            return len(told) == 16

        try:
            self.wait_until(heard)
        finally:
            os.close(self._told)
        return UUID(bytes=bytes(told))


def main(config: str, workspace: str, flow: str, tell: int) -> None:
    """The runner's process."""
    asyncio.run(_serve(load_project(config, workspace), flow, tell))


async def _serve(project: Project, flow: str, tell: int) -> None:
    from prefect import get_client, runner
    from prefect.schedules import Cron
    from prefect.states import Scheduled
    from prefect.types.entrypoint import EntrypointType

    serving = runner.Runner(name=project.name, limit=1, query_seconds=5)
    deployment = await serving.aadd_flow(
        resolve_name(flow),
        name=project.name,
        schedule=Cron(project.schedule.cron, timezone=project.schedule.timezone),
        parameters={"config": str(project.file), "workspace": str(project.workspace.root)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    if missed := missed_firing(project.schedule, datetime.now(UTC), last_month_run(project)):
        async with get_client() as client:
            await client.create_flow_run_from_deployment(deployment, state=Scheduled(scheduled_time=missed))
    os.write(tell, deployment.bytes)
    os.close(tell)
    await serving.start()
