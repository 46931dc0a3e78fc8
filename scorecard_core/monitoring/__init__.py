"""Is the champion still good?"""

from typing import TYPE_CHECKING

from scorecard_core.lazy import exports
from scorecard_core.monitoring.settings import MonitoringSettings

if TYPE_CHECKING:
    from scorecard_core.monitoring.watch import Monitoring, current_light, heatmap_tables, monitor

__all__ = ["Monitoring", "MonitoringSettings", "current_light", "heatmap_tables", "monitor"]
__getattr__ = exports(__name__)
