"""Every key of the project file. The sections are defined on this floor or below it; this puts them together."""

import re
import unicodedata
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from scorecard_core.card.settings import LabelSettings
from scorecard_core.definitions import NoOutcome
from scorecard_core.deriving.history import HistorySettings
from scorecard_core.fitting import CardSettings
from scorecard_core.governance import PromotionSettings
from scorecard_core.models import ModelsSettings
from scorecard_core.monitoring import MonitoringSettings
from scorecard_core.outcomes import HoldoutSettings, Outcome, SampleSettings
from scorecard_core.settings import Settings
from scorecard_core.validation import CutoffSettings, ValidationSettings
from tasks.project.sections.data import DataSettings, DecisionSettings, SourceSettings, spellings
from tasks.project.sections.mlflow import MlflowSettings
from tasks.project.sections.notify import NotifySettings
from tasks.project.sections.privacy import PrivacySettings
from tasks.project.sections.schedule import ScaleOutSettings, ScheduleSettings
from tasks.project.sections.scoring import ScoringSettings
from tasks.project.sections.strategy import StrategySettings
from tasks.project.sections.warehouse import WarehouseSettings
from tasks.project.workspace import Workspace
from tasks.quality import QualitySettings
from tasks.quality.suites import SHIPPED, shipped_rules

FORMAT = 1


class FeatureSettings(Settings):
    """Which columns may enter a model."""

    include: tuple[str, ...] | None = Field(
        None, description="The candidate columns. Default: all but the id, dates and the outcome's columns."
    )
    exclude: tuple[str, ...] = Field((), description="Columns that are never candidates.")
    protected: tuple[str, ...] = Field((), description="Columns that enter no model and serve only fairness checks.")
    labels: dict[str, LabelSettings] = Field(default={}, description="By column: its words in reports and reasons.")
    history: HistorySettings | None = Field(None, description="Features from a panel's earlier snapshots.")

    @model_validator(mode="after")
    def _protected_stay_out(self) -> Self:
        if both := sorted(set(self.include or ()) & set(self.protected)):
            raise ValueError(f"{', '.join(both)} cannot be both included and protected. Take it out of `include`.")
        return self


class Project(Settings):
    """A project file, with the place it was loaded from."""

    format: int = Field(FORMAT, description="The version of the project file's format.")
    name: str = Field(description="Names the MLflow experiment and the registered model.")
    workspace_folder: str = Field(
        ".scorecard", alias="workspace", description="The workspace, relative to this file; --workspace overrides it."
    )
    data: DataSettings = Field(description="Where the loans come from, and how to read them.")
    outcome: Outcome = Field(description="What makes a loan bad.")
    features: FeatureSettings = Field(default_factory=FeatureSettings, description="Which columns may enter a model.")
    holdout: HoldoutSettings = Field(default_factory=HoldoutSettings, description="The loans that judge a card.")
    sample: SampleSettings = Field(default_factory=SampleSettings, description="The loans that a card learns from.")
    warehouse: WarehouseSettings = Field(default_factory=WarehouseSettings, description="Locks and memory.")
    privacy: PrivacySettings = Field(default_factory=PrivacySettings, description="Access and retention.")
    quality: QualitySettings = Field(default_factory=QualitySettings, description="The data gate.")
    card: CardSettings = Field(default_factory=CardSettings, description="Binning, fitting and scaling.")
    validation: ValidationSettings = Field(default_factory=ValidationSettings, description="The checks on a new card.")
    cutoff: CutoffSettings = Field(default_factory=CutoffSettings, description="How the cut-off is chosen.")
    strategy: StrategySettings = Field(
        default_factory=StrategySettings, description="Rules, a refer band and cut-offs by segment."
    )
    monitoring: MonitoringSettings = Field(default_factory=MonitoringSettings, description="The champion's lights.")
    models: ModelsSettings = Field(default_factory=ModelsSettings, description="Other models to fit beside the card.")
    promotion: PromotionSettings = Field(default_factory=PromotionSettings, description="When a challenger takes over.")
    scoring: ScoringSettings = Field(default_factory=ScoringSettings, description="Batch scoring and reasons.")
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings, description="When the monthly flow runs.")
    notify: NotifySettings = Field(default_factory=NotifySettings, description="Where notices go.")
    mlflow: MlflowSettings = Field(default_factory=MlflowSettings, exclude=True, description="Where runs are filed.")
    scale_out: ScaleOutSettings = Field(default_factory=ScaleOutSettings, description="Spreading work over Dask.")

    _file: Path = PrivateAttr()
    _workspace: Workspace = PrivateAttr()
    _joined_to: "tuple[Project, str] | None" = PrivateAttr(None)
    _is_older: bool = PrivateAttr(False)

    @field_validator("name", mode="before")
    @classmethod
    def _safe_name(cls, name: object) -> str:
        name = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
        if not isinstance(name, str | int) or not re.fullmatch(r"\w[\w .-]{0,99}", str(name)):
            raise ValueError("use letters, digits, spaces, dots, dashes and underscores, 100 at most.")
        return str(name)

    @model_validator(mode="after")
    def _sampled_goods_are_no_evidence(self) -> Self:
        if (
            min(self.sample.goods_sampled_at, self.sample.keep_goods) < 1
            and "weights" not in self.card.model_fields_set
        ):
            object.__setattr__(self, "card", self.card.model_copy(update={"weights": "sampling"}))
        return self

    @model_validator(mode="after")
    def _benchmark_to_block_by(self) -> Self:
        if self.promotion.benchmark == "block" and not self.validation.benchmark:
            raise ValueError("promotion.benchmark: block needs a score to compare with. Set validation.benchmark.")
        return self

    @model_validator(mode="after")
    def _one_decision(self) -> Self:
        decision, rejects = self.data.decision, self.models.reject_inference
        if decision is None:
            if rejects and not rejects.column:
                raise ValueError("models.reject_inference needs to know who was declined. Set data.decision.")
            return self
        if decision.column in set(self.models.columns) - set(self.models.outcome_columns):
            raise ValueError(
                f"'{decision.column}' holds the decision, so it may enter no model. Take it out of models."
            )
        if rejects:
            other_values = "accepted" in rejects.model_fields_set and (
                spellings(rejects.accepted) != spellings(decision.booked)
            )
            if other_values or rejects.column not in (None, decision.column):
                raise ValueError(
                    "data.decision and models.reject_inference disagree on who got a loan. Take `column` and "
                    "`accepted` out of models.reject_inference."
                )
        return self

    @classmethod
    def at(cls, document: Any, file: Path, workspace: Path | None = None) -> Self:
        """The project that this document would describe if it stood in ``file``."""
        project = cls.parse(document, file.name)
        project._file = file.absolute()
        root = (workspace or project.folder / project.workspace_folder).resolve()
        project._workspace = Workspace(root, project.privacy.group)
        return project

    @property
    def file(self) -> Path:
        return self._file

    @property
    def folder(self) -> Path:
        """What relative paths in the project file start from."""
        return self._file.parent

    @property
    def workspace(self) -> Workspace:
        return self._workspace

    @property
    def decision(self) -> DecisionSettings | None:
        """``data.decision``, or the one that ``models.reject_inference`` implies. None: every row is a loan."""
        rejects = self.models.reject_inference
        if self.data.decision is None and rejects and rejects.column:
            return DecisionSettings(column=rejects.column, booked=rejects.accepted)
        return self.data.decision

    @property
    def joined_to(self) -> "tuple[Project, str] | None":
        """Of a joined table: the project that it serves, and its name there."""
        return self._joined_to

    @property
    def is_older(self) -> bool:
        """Whether its formulas, joins and history mean what they did up to release 0.2.0."""
        return self._is_older

    def as_older(self) -> "Project":
        """The project in that meaning, for a version of that time."""
        older = self.model_copy()
        older._is_older = True
        return older

    def table(self, name: str) -> "Project":
        """A joined table as a project of its own in this workspace, with no outcome: so it has a ledger and a gate."""
        source = self.data.join[name].model_dump(include=set(SourceSettings.model_fields), exclude_unset=True)
        sections = {
            key: type(getattr(self, key))()
            for key in ("features", "sample", "holdout", "validation", "models", "strategy")
        }
        table = self.model_copy(
            update=sections
            | {
                "data": DataSettings.parse(source),
                "outcome": NoOutcome.parse({}),
                "warehouse": self.warehouse.model_copy(update={"month_in_name": False}),
                "quality": self.quality.model_copy(update={"suites": (), "severity": self._shipped_severities}),
            }
        )
        table._joined_to = self, name
        return table

    @property
    def tables(self) -> "list[Project]":
        """The joined tables, then this one: the order in which they are loaded."""
        return [*map(self.table, self.data.join), self]

    @property
    def _shipped_severities(self) -> dict[str, Any]:
        shipped = {rule.name for rule in shipped_rules(*SHIPPED)}
        return {key: value for key, value in self.quality.severity.items() if key.partition(".")[0] in shipped}

    @property
    def extra_columns(self) -> tuple[str, ...]:
        """Columns that a run needs beside the features."""
        return tuple(dict.fromkeys((*self.features.protected, *self.validation.columns, *self.models.columns)))
