"""The settings of MLflow. Its addresses come from the environment, since they may hold a password."""

from pydantic import Field

from scorecard_core.settings import Settings


class MlflowSettings(Settings):
    """Where runs are filed in MLflow."""

    experiment: str | None = Field(
        None,
        min_length=1,
        max_length=500,
        description="The experiment; Databricks needs a path, such as /Shared/cards. Default: the project's name.",
    )
