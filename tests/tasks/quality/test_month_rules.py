import pytest

from tasks.quality.month_rules import Roles, Setting, measure_month
from tasks.quality.profiles import MonthProfile
from tasks.quality.settings import QualitySettings


@pytest.mark.parametrize(
    ("new_loans", "truncated"),
    [
        ([500, 500, 500, 1000, 500], False),
        ([500, 500, 1000, 1200, 480], False),
        ([500, 500, 500, 1000, 250], True),
        ([1000, 1000, 1000, 1000, 500], True),
        ([500, 1000, 1000, 1000, 1000, 1000, 500], True),
        ([700, 770, 850, 930, 1000, 500], True),
    ],
)
def test_lending_may_fall_back_after_a_peak(new_loans, truncated):
    *earlier, now = (MonthProfile(24_000 + place, rows, {}) for place, rows in enumerate(new_loans))
    measures = measure_month(now, Setting(earlier, None, True, 25_000), Roles("", (), ()), QualitySettings())
    assert [each.observed > each.limit for each in measures if each.rule == "truncated"] == [truncated]
