"""From a lender's extract to a first project file, or straight to a card."""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports

if TYPE_CHECKING:
    from tasks.profiling.first_card import fit_file
    from tasks.profiling.first_project import start_project

__all__ = ["fit_file", "start_project"]
__getattr__ = exports(__name__)
