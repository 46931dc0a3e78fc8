"""Models beside the ordinary card: multilevel scorecards, reject inference, benchmarks and time to event."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from scorecard_core.models.benchmarks.settings import BenchmarkSettings
from scorecard_core.models.multilevel.settings import GroupSettings, MultilevelSettings
from scorecard_core.models.rejects.settings import InferenceSettings
from scorecard_core.models.settings import ModelsSettings

if TYPE_CHECKING:
    from scorecard_core.models.benchmarks.model import fit_benchmark
    from scorecard_core.models.comparison import compare_models
    from scorecard_core.models.cross_validation import choose_card
    from scorecard_core.models.multilevel.groups import fit_grouping
    from scorecard_core.models.multilevel.model import fit_multilevel
    from scorecard_core.models.rejects.inference import infer_rejects
    from scorecard_core.models.rejects.probit import fit_selection_probit
    from scorecard_core.models.survival.cox import fit_cox, fit_landmark
    from scorecard_core.models.survival.curves import kaplan_meier
    from scorecard_core.models.survival.hazard import fit_hazard

__all__ = [
    "BenchmarkSettings",
    "GroupSettings",
    "InferenceSettings",
    "ModelsSettings",
    "MultilevelSettings",
    "choose_card",
    "compare_models",
    "fit_benchmark",
    "fit_cox",
    "fit_grouping",
    "fit_hazard",
    "fit_landmark",
    "fit_multilevel",
    "fit_selection_probit",
    "infer_rejects",
    "kaplan_meier",
]
__getattr__ = exports(__name__)
