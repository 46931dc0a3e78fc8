from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from scorecard_core.card.settings import LabelSettings
from scorecard_core.card.wording import labelled
from scorecard_core.loans import Loans
from scorecard_core.metrics import gini, psi
from scorecard_core.monitoring import MonitoringSettings, current_light, heatmap_tables, monitor
from scorecard_core.monitoring.applicants import batch_warnings
from scorecard_core.monitoring.performance import Approved
from scorecard_core.months import month_label, months_of, parse_month
from scorecard_core.simulation import simulate_loans
from tests.scorecard_core.validation.books import (
    book_of,
    card_of,
    lendingclub,
    sample_of,
    simulated,
    trained_on,
    with_facts,
)

SETTINGS = MonitoringSettings()


def watch(book, as_of, function=monitor, **options):
    _, sample, card = simulated()
    return function(card, book, as_of and parse_month(as_of), SETTINGS, trained=trained_on(sample, book), **options)


def lights(monitoring):
    return {each.name: each for each in monitoring.lights}


def changed(as_of, **columns):
    """The steady book with other values in its last month."""
    book = book_of(simulated()[0], as_of)
    frame, last = book.columns.copy(), book.month == parse_month(as_of)
    for name, change in columns.items():
        frame[name] = frame[name].mask(last, change(frame[name]))
    return Loans(frame, book.facts)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "months"), [(200, 60), (2000, 30), (20_000, 6)])
def test_months_without_drift_are_seldom_red(size, months):
    _, sample, card = simulated()
    later = book_of(simulate_loans("2024-01", months, size, seed=size), "2040-01")
    red = []
    for month in np.unique(later.month):
        parts = sample.train, later.where(later.month == month)
        book = Loans(
            *(pd.concat([getattr(each, side) for each in parts], ignore_index=True) for side in ("columns", "facts"))
        )
        found = lights(current_light(card, book, int(month), SETTINGS, trained=np.arange(len(book)) < len(parts[0])))
        assert found["Score PSI"].colour != "too_few_loans"
        red.append(any(each.colour == "red" for each in found.values()))
    assert np.mean(red) < 0.05


def test_a_planted_drift_is_red_in_its_month_and_named():
    assert watch(book_of(simulated()[0], "2023-09"), "2023-09").light == "green"
    found = watch(changed("2023-09", bureau_score=lambda score: score - 70), "2023-09")
    assert lights(found)["Score PSI"].colour == lights(found)["Characteristic PSI"].colour == found.light == "red"
    assert "bureau_score" in lights(found)["Score PSI"].detail
    assert "bureau_score" in lights(found)["Characteristic PSI"].detail in found.red
    assert lights(found)["Share accepted"].colour != "green"


def test_shifts_in_points_add_up_to_the_change_in_the_mean_score():
    (_, sample, card), book = simulated(), changed("2023-09", inquiries=lambda count: count + 2)
    table = watch(book, "2023-09").findings["drift"].tables["characteristic_stability"]
    moved = card.total(book.columns.tail(1000)).mean() - card.total(sample.train.columns).mean()
    assert (table["characteristic"][0], table["points_shift"].sum()) == ("inquiries", pytest.approx(moved))


def test_missing_unseen_and_new_values_each_have_their_light():
    book = changed("2023-09", bureau_score=lambda _: np.nan, housing=lambda _: "boat", sex=lambda _: "not given")
    found = lights(watch(book, "2023-09", segments=("sex",)))
    assert [found[f"{kind} values"].colour for kind in ("Missing", "Unseen", "New")] == ["red", "red", "amber"]
    assert "bureau_score" in found["Missing values"].detail and "housing" in found["Unseen values"].detail
    assert "sex = not given" in found["New values"].detail


def test_sentences_and_heatmaps_use_the_business_names():
    _, sample, card = simulated()
    card = labelled(card, {"bureau_score": LabelSettings(name="Bureau score")})
    book = changed("2023-09", bureau_score=lambda score: score - 70, sex=lambda _: "not given")
    options = {"trained": trained_on(sample, book), "segments": ("sex",), "titles": {"sex": "Sex as stated"}}
    found = monitor(card, book, parse_month("2023-09"), SETTINGS, **options)
    assert "for Bureau score (PSI" in lights(found)["Characteristic PSI"].detail
    assert "most through Bureau score" in lights(found)["Score PSI"].detail
    assert "Sex as stated = not given" in lights(found)["New values"].detail
    tables = {name: table for each in found.findings.values() for name, table in each.tables.items()}
    assert not [name for name, table in tables.items() if table.isin(["bureau_score"]).any(axis=None)]
    assert "Bureau score" in set(tables["gini_by_characteristic_and_month"]["characteristic"])
    assert tables["gini_by_segment_and_month"]["segment"].str.startswith("Sex as stated: ").all()

    known = MonitoringSettings(acknowledged={"Bureau score": "2023-12"})
    found = current_light(card, book, parse_month("2023-09"), known, **options)
    assert lights(found)["Characteristic PSI"].colour == "amber"


def test_a_vintage_that_the_card_cannot_rank_is_red_when_it_matures():
    loans = simulated()[0].copy()
    vintage = loans["originated"].between("2023-03-01", "2023-03-31")
    loans.loc[vintage, "default_date"] = np.random.default_rng(0).permutation(loans["default_date"][vintage])
    before, after = (lights(watch(book_of(loans, as_of), as_of)) for as_of in ("2023-08", "2023-09"))
    assert [each["Gini, newest vintage"].colour for each in (before, after)] == ["green", "red"]
    assert after["Calibration, newest vintage"].colour == after["Score PSI"].colour == "green"


def test_twice_the_defaults_turn_calibration_red():
    book = book_of(simulated()[0], "2023-12")
    more = (book.month == parse_month("2023-06")) & (np.arange(len(book)) % 10 == 0)
    assert (
        lights(watch(with_facts(book, bad=np.where(more, 1, book.bad)), "2023-12"))[
            "Calibration, newest vintage"
        ].colour
        == "red"
    )


def test_the_expected_gini_is_nearer_the_truth_than_a_small_cards_training_gini():
    fresh, misses = book_of(simulate_loans("2030-01", 1, 20_000), "2040-01"), []
    for seed in range(4):
        sample = sample_of(book_of(simulate_loans("2022-01", 2, 2000, seed=seed), "2023-01"), holdout_months=1)
        card = card_of(sample, method="woe")
        trained, true = (gini(loans.bad, -card.total(loans.columns)) for loans in (sample.train, fresh))
        found = monitor(card, sample.book, None, SETTINGS, trained=sample.in_train).findings["performance"]
        misses.append([found.figures["expected_gini"] - true, trained - true])
    expected_miss, training_miss = np.mean(misses, axis=0)
    assert abs(expected_miss) < training_miss / 2


def test_loans_from_before_the_training_window_are_not_judged():
    _, sample, card = simulated()
    in_window = sample.in_train & (sample.book.month >= parse_month("2022-06"))
    found = monitor(card, sample.book, sample.as_of, SETTINGS, trained=in_window)
    assert list(found.findings["performance"].series["gini"]) == ["2022-10", "2022-11", "2022-12"]
    assert "2022-10 to 2022-12" in lights(found)["Gini, recent vintages"].detail


def test_training_loans_are_no_evidence_of_performance():
    found = watch(book_of(simulated()[0], "2023-03"), "2023-03")
    assert lights(found)["Gini"].colour == lights(found)["Calibration"].colour == "too_few_loans"
    series = watch(book_of(simulated()[0], "2023-06"), "2023-06").findings["performance"].series
    assert list(series["gini"]) == ["2022-10", "2022-11", "2022-12"]


@pytest.mark.parametrize("loans", [0, 40])
def test_a_small_book_is_not_judged(loans):
    book = book_of(simulated()[0], "2023-09")
    assert watch(book.where(np.arange(len(book)) >= len(book) - loans), "2023-09").light == "too_few_loans"


def test_later_loans_change_nothing_and_the_cheap_lights_are_the_same():
    book = book_of(simulated()[0], "2023-09")
    longer = book_of(simulated()[0], "2023-12")
    longer = with_facts(longer, bad=np.where(longer.month > parse_month("2023-03"), np.nan, longer.bad))
    stored = [{key: each.to_dict() for key, each in watch(each, "2023-09").findings.items()} for each in (book, longer)]
    assert stored[0] == stored[1]
    assert repr(watch(book, "2023-09", current_light).lights) == repr(watch(book, "2023-09").lights)


def test_rejects_in_every_month_are_no_drift():
    book = book_of(simulated()[0], "2023-09")
    rejected = (book.columns["bureau_score"] < 670).to_numpy()
    book = with_facts(
        book, bad=np.where(rejected, np.nan, book.bad), status=book.facts["status"].mask(rejected, "rejected")
    )
    sample = sample_of(book)
    assert current_light(card_of(sample), book, sample.as_of, SETTINGS, trained=sample.in_train).light == "green"


def test_a_panel_is_judged_on_its_newest_snapshot_and_not_on_its_training_month():
    (_, sample, card), observed, now = simulated(), parse_month("2022-01"), parse_month("2022-09")
    book, trained = with_facts(sample.train, month=observed), np.ones(len(sample.train), dtype=bool)
    assert monitor(card, book, now, SETTINGS, trained=trained).light == "too_few_loans"
    for fall, colour in ((0, "green"), (70, "red")):
        accounts = book.columns.assign(bureau_score=book.columns["bureau_score"] - fall)
        snapshot = Loans(accounts, book.facts.assign(month=now))
        found = lights(monitor(card, book, now, SETTINGS, trained=trained, snapshot=snapshot))
        assert (found["Score PSI"].colour, found["Gini"].colour) == (colour, "too_few_loans")
        assert current_light(card, book, now, SETTINGS, trained=trained, snapshot=snapshot).light == colour


def test_a_book_without_dates_is_judged_on_its_untrained_loans():
    book = with_facts(book_of(simulated()[0], "2023-06"), month=pd.NA)
    found = watch(book, None)
    assert lights(found)["Score PSI"].colour == lights(found)["Gini"].colour == "green"
    assert found.findings["performance"].tables["vintages"]["loans"].tolist() == [3000]
    assert not found.findings["monitoring_heatmaps"].tables and not found.findings["drift"].series


def test_heatmap_cells_equal_direct_counts():
    (_, _, card), book = simulated(), book_of(simulated()[0], "2023-09")
    tables = watch(book, "2023-09", heatmap_tables, segments=("channel",)).tables
    loans = book.where(book.month == parse_month("2022-11"))
    scored = card.score(loans.columns).join(loans.facts)
    lowest, online = scored[scored["score"] < card.score_bands.cuts[0]], scored[loans.columns["channel"] == "online"]
    each, band = card.characteristics[0], f"Under {card.score_bands.cuts[0]:g}"
    expected = {
        ("psi_by_characteristic", each.name): psi(
            each.counts, np.bincount(each.codes(loans.columns), minlength=len(each.bins))
        ),
        ("gini_by_characteristic", each.name): 2 * roc_auc_score(loans.bad, -scored[f"points_{each.name}"]) - 1,
        ("gini_by_segment", "channel: online"): 2 * roc_auc_score(online["bad"], online["pd"]) - 1,
        ("bad_rate_by_score_band", band): lowest["bad"].mean(),
        ("mean_pd_by_score_band", band): lowest["pd"].mean(),
        ("surplus_rate_by_score_band", band): lowest["surplus"].sum() / lowest["exposure"].sum(),
    }
    for (name, row), value in expected.items():
        table = tables[f"{name}_and_month"]
        assert table[(table.iloc[:, 0] == row) & (table["month"] == "2022-11")].iloc[0, 2] == pytest.approx(value), name
    cells = tables["psi_by_characteristic_and_month"]
    assert sorted(set(cells["month"][cells["training"]])) == [month_label(parse_month("2022-01") + n) for n in range(9)]


def test_a_thin_cell_gives_away_no_borrowers_outcome():
    book = book_of(simulated()[0], "2023-09")
    tables = watch(book.where(np.arange(len(book)) % 100 == 0), "2023-09", heatmap_tables).tables
    assert tables["surplus_rate_by_score_band_and_month"]["surplus_rate"].isna().all()
    assert all(table["thin"].all() for table in tables.values())


@pytest.mark.parametrize("keep_training_loans", [True, False])
def test_lendingclubs_60_month_loans_are_noticed_when_they_arrive(shared, keep_training_loans):
    loans = lendingclub(shared)
    features = ["term", "int_rate", "annual_inc", "purpose", "dti", "inq_last_6mths", "revol_util"]
    sample = sample_of(book_of(loans, "2009-12", 12), 1, features)
    card = card_of(sample)

    def new_values(as_of):
        book = book_of(loans, as_of, 12)
        book = book if keep_training_loans else book.where(~trained_on(sample, book))
        found = monitor(card, book, parse_month(as_of), SETTINGS, trained=trained_on(sample, book))
        return lights(found)["New values"]

    assert "term" not in new_values("2010-04").detail
    arrived = new_values("2010-05")
    assert arrived.colour == "amber" and "term = 60" in arrived.detail and "first in 2010-05" in arrived.detail


def test_red_takes_a_moved_score_and_each_characteristic_is_listed_under_its_colour():
    card = simulated()[2]
    faint = min(card.characteristics, key=lambda each: np.ptp(each.points[each.counts > 0]))
    commonest = simulated()[1].train.columns[faint.name].mode()[0]
    book = changed("2023-09", bureau_score=lambda score: score - 70, **{faint.name: lambda _: commonest})
    moved = replace(
        faint, bins=tuple(replace(each, points=faint.points[0] + n % 2) for n, each in enumerate(faint.bins))
    )
    card = replace(card, characteristics=tuple(moved if each is faint else each for each in card.characteristics))
    found = current_light(card, book, parse_month("2023-09"), SETTINGS, trained=trained_on(simulated()[1], book))
    light = lights(found)["Characteristic PSI"]
    assert "bureau_score" in light.detail and faint.name not in light.detail
    assert (
        f"{faint.name} (PSI" in light.amber_too
        and "little effect" in light.amber_too
        and light.amber_too in found.amber
    )


@pytest.mark.parametrize(("until", "colour"), [("2023-09-30", "amber"), ("2023-08", "red")])
def test_a_known_drift_is_amber_until_its_date(until, colour):
    (_, sample, card), book = simulated(), changed("2023-09", bureau_score=lambda score: score - 70)
    settings = MonitoringSettings(acknowledged={"bureau_score": until, "score": until})
    assert current_light(card, book, parse_month("2023-09"), settings, trained=trained_on(sample, book)).light == colour


def test_old_evidence_says_how_old_it_is():
    found = lights(watch(book_of(simulated()[0], "2023-09"), "2024-10"))
    assert "in 2023-09 (the latest month with loans, 13 months old)" in found["Score PSI"].detail


def test_the_gini_is_held_against_that_at_approval_with_its_error():
    book = book_of(simulated()[0], "2023-12")
    colours = [
        lights(watch(book, "2023-12", current_light, approved=Approved(0.8, bads)))["Gini, recent vintages"].colour
        for bads in (2000, 12)
    ]
    assert colours == ["red", "green"]


@pytest.mark.parametrize(("more", "colour"), [(0, "green"), (0.04, "red")])
def test_early_arrears_show_long_before_a_window_ends(more, colour):
    (_, sample, card), loans, now = simulated(), simulated()[0], parse_month("2023-09")
    book = book_of(loans, "2023-09")
    age = (months_of(loans["default_date"]) - months_of(loans["originated"])).to_numpy(float, na_value=np.inf)[
        : len(book)
    ]
    age = np.where((book.month == now - 2) & (np.random.default_rng(0).random(len(book)) < more), 2, age)
    seen = now - book.month
    book = with_facts(book, duration=np.where(seen > 0, np.minimum(age, seen), np.nan), event=(age <= seen) * 1.0)
    found = monitor(card, book, now, SETTINGS, trained=trained_on(sample, book))
    assert lights(found)["Early arrears"].colour == colour and found.curable == ()
    table = found.findings["early_arrears"].tables["young_vintages"].set_index("month")
    # The simulated defaults come evenly in months 2 to 6, so three fifths have come by month 4.
    pds = card.score(book.columns[book.month == now - 4])["pd"]
    assert table["expected_rate"]["2023-05"] == pytest.approx(0.6 * pds.mean(), rel=0.07)


def test_batches_warn_by_column_and_seldom_by_chance():
    card = simulated()[2]

    def warnings(rows):
        codes = card.bin_codes(rows)
        counts = {
            each.name: np.bincount(codes[each.name], minlength=len(each.bins)).tolist() for each in card.characteristics
        }
        return batch_warnings(card, counts, SETTINGS, None)

    fresh = simulate_loans("2030-01", 1, 6000)
    batches = [fresh[start : start + size] for size in (1, 20, 200) for start in range(0, 6000, 200)]
    assert sum(bool(warnings(rows)) for rows in [*batches, fresh]) <= 2
    for column, value in (("income", fresh["income"] * 100), ("housing", "boat"), ("inquiries", np.nan)):
        (said,) = warnings(fresh.assign(**{column: value})[:200])
        assert said.startswith(f"{column}: ")
