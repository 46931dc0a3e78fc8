from scorecard_core.governance import Change, History
from scorecard_core.months import parse_month


def history(*steps):
    return History(tuple(Change(action, version, month, "test", "") for action, version, month in steps))


THREE = [("promote", 1, "2024-01"), ("promote", 3, "2024-03"), ("promote", 6, "2024-06")]


def test_each_rollback_goes_one_promotion_further_back():
    assert history(*THREE).previous == 3
    once = history(*THREE, ("rollback", 3, "2024-06"))
    assert (once.champion, once.previous, once.rolled_back) == (3, 1, {6})
    twice = history(*THREE, ("rollback", 3, "2024-06"), ("rollback", 1, "2024-06"))
    assert (twice.champion, twice.previous, twice.rolled_back) == (1, None, {3, 6})


def test_promoting_a_withdrawn_version_forgives_it():
    assert history(*THREE, ("rollback", 3, "2024-06"), ("promote", 6, "2024-07")).rolled_back == set()


def test_the_champion_as_it_was_then():
    months = ["2023-12", "2024-01", "2024-05", "2025-01"]
    assert [history(*THREE).until(parse_month(month)).champion for month in months] == [None, 1, 3, 6]
    assert history(*THREE).months_since_change(parse_month("2024-08")) == 2
    assert history(("promote", 1, None)).months_since_change(None) is None


def test_a_new_preparation_is_no_change_of_lending():
    def change(action, version, month, **more):
        return Change(action, version, month, "", "", **more)

    steps = change("promote", 1, "2024-01"), change("promote", 2, "2024-02", approval_shift=0.03)
    history = History((*steps, change("reregister", 3, "2024-05")))
    assert (history.champion, history.previous, history.months_since_change(parse_month("2024-06"))) == (3, 1, 4)
    assert history.unasked_shift(0) == 0.03
    assert history.then(change("rollback", 1, "2024-06")).rolled_back == {3}
