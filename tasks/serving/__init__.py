"""The card as an MLflow model, and the proof that all its forms agree."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.serving.packaging import save_model
    from tasks.serving.proof import prove

__all__ = ["prove", "save_model"]
__getattr__ = exports(__name__)
