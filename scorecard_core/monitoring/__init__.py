"""Is the champion still good?"""

from scorecard_core.monitoring.settings import MonitoringSettings

__all__ = ["MonitoringSettings"]
