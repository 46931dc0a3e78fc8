"""The ``scoring:`` section of the project file."""

from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from scorecard_core.settings import Settings
from tasks.reading.remote import without_secrets

WAREHOUSE = "warehouse"
OUTPUT_ENDINGS = (".csv", ".csv.gz", ".parquet")

Wording = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Place = Annotated[str, AfterValidator(without_secrets)]


class ScoringSettings(Settings):
    """Reasons for a decline, and the batch that the schedule scores."""

    reasons: int = Field(default=4, ge=0, le=4, description="How many reasons each row gets, at most.")
    reason_method: Literal["mean", "cutoff"] = Field(
        default="mean",
        description="Points lost are measured against the training `mean`, or against loans just above the `cutoff`.",
    )
    wording: dict[str, Wording] = Field(
        default_factory=dict,
        description="A reason's text by characteristic; default: its label or name. Those worded alike count as one.",
    )
    source: Place | None = Field(
        default=None,
        min_length=1,
        description="What the schedule scores: a file, folder or glob, relative to the project file or as `s3://...`; "
        "or `warehouse` for the run's month. `{month}` stands for YYYY-MM.",
    )
    output: Place | None = Field(
        default=None, description="The scored file: .csv, .csv.gz or .parquet. `{month}` stands for YYYY-MM."
    )
    table: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z_]([A-Za-z0-9_]|\{month\})*$",
        description="In place of `output`: a table in the warehouse's schema `scores`. `{month}` stands for YYYY_MM.",
    )
    rejects: Place | None = Field(
        default=None,
        description="A file for the rows that cannot be scored, with the cause. Without it they stop the run.",
    )
    on_warning: Literal["warn", "refuse"] = Field(
        default="warn",
        description="With `refuse`, a batch far from the card's training mix, or an unfit card, gives no output.",
    )
    keep: tuple[str, ...] = Field(default=(), description="Input columns to copy to the output, beside the id.")

    @model_validator(mode="after")
    def _one_batch(self) -> Self:
        if self.output and self.table:
            raise ValueError("give `output` or `table`, not both.")
        if bool(self.source) != bool(self.output or self.table):
            raise ValueError("a scheduled batch needs both a `source` and an `output` (or `table`).")
        for path in filter(None, (self.output, self.rejects)):
            if not path.lower().endswith(OUTPUT_ENDINGS):
                raise ValueError(f"'{PurePath(path).name}' must end in {', '.join(OUTPUT_ENDINGS)}.")
        return self

    @property
    def scheduled(self) -> bool:
        """Whether the schedule scores a batch after each monthly run."""
        return self.source is not None
