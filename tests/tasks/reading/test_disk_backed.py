import gc
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scorecard_core.errors import DataError, ScorecardError
from tasks.reading import read_table
from tasks.reading.disk_store import DiskStore, clear_disk_stores

VALUES = np.array([3.5, np.nan, -1.0, 0.0, 3.5, np.inf, 7.0, np.nan, 2.0, 9.0])
CHOICES = {
    "slice": lambda frame, n: frame.iloc[n % 3 :: 1 + n % 2],
    "backwards": lambda frame, n: frame.iloc[::-1],
    "mask": lambda frame, n: frame[np.arange(len(frame)) % 3 != n % 3],
    "take": lambda frame, n: frame.take(
        np.random.default_rng(n).integers(-len(frame), len(frame), 8) if len(frame) else []
    ),
    "nothing": lambda frame, n: frame.iloc[:0] if n == 7 else frame,
    "pickled": lambda frame, n: pickle.loads(pickle.dumps(frame)),
}


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    disk, plain = DiskStore(tmp_path_factory.mktemp("disk")), pd.DataFrame({"a": VALUES, "b": VALUES[::-1]})
    return pd.DataFrame({name: disk.column(values.to_numpy()) for name, values in plain.items()}), plain


@given(st.lists(st.tuples(st.sampled_from(list(CHOICES)), st.integers(0, 7)), max_size=5))
def test_any_choice_of_rows_gives_what_pandas_gives(frames, steps):
    on_disk, plain = frames
    for name, n in steps:
        on_disk, plain = CHOICES[name](on_disk, n), CHOICES[name](plain, n)
    pd.testing.assert_frame_equal(on_disk.astype(float), plain)


@pytest.mark.parametrize(
    "use",
    [
        lambda x: x.isna(),
        lambda x: x >= 2,
        lambda x: 1 - x * x,
        lambda x: x.isin([3.5]),
        lambda x: [x.count(), x.nunique(), x.min(), x.iloc[2], x.iloc[-1]],
        lambda x: pd.factorize(x)[0],
        lambda x: x.reindex([0, 40]),
        lambda x: pd.concat([x, x]),
        lambda x: pd.concat([x, pd.Series([1.0])]),
        lambda x: x.to_numpy(float, na_value=-5),
    ],
)
def test_a_column_is_used_like_any_other(frames, use):
    np.testing.assert_array_equal(*(np.asarray(use(frame["a"]), float) for frame in frames))


def test_positions_that_are_changed_between_two_choices_are_not_taken_for_the_same(frames):
    column, asked = frames[0]["a"].array, np.array([0, 2])
    first = column.take(asked)
    asked[:] = [2, 0]
    assert (list(first), list(column.take(asked))) == ([3.5, -1], [-1, 3.5])
    with pytest.raises(IndexError):
        column[2:5].take([3])


def test_a_disk_store_lasts_as_long_as_its_columns_and_that_of_a_killed_process_is_cleared(tmp_path):
    code = "import os, pathlib, tasks.reading.disk_store as s; kept = s.DiskStore(pathlib.Path()).put(1); os._exit(0)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    column = DiskStore(tmp_path).column(VALUES)[2:4]
    assert len(list(tmp_path.iterdir())) == 2
    clear_disk_stores(tmp_path)
    assert (len(list(tmp_path.iterdir())), list(column)) == (1, [-1, 0])
    del column
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_file_too_large_to_hold_is_read_as_a_small_one(tmp_path, monkeypatch):
    lines = [
        f"00{n};{n % 28 + 1:02}/0{n % 5 + 1}/2024;1.500;{n},5;{['Rent', 'rent ', 'own', ''][n % 4]}" for n in range(200)
    ]
    lines[9] = lines[9].replace("9,5", "oops")
    (path := tmp_path / "loans.csv").write_text("\n".join(["id;began;amount;rate;housing", *lines]))
    how = {"text_columns": ["id"], "until": ("began", 2024 * 12 + 3), "spare": 0.1}
    held = read_table(path, **how)
    monkeypatch.setattr("tasks.reading.holding.MOST_BYTES_HELD", 0)
    on_disk = read_table(path, **how, shelf=DiskStore(tmp_path))
    assert on_disk.frame["amount"].array.nbytes == 0
    assert set(on_disk.frame["amount"]) == {1500}  # Only the column after it shows what the point means.
    pd.testing.assert_frame_equal(on_disk.frame.astype(held.frame.dtypes), held.frame)
    assert (on_disk.schema, on_disk.notes, on_disk.later) == (held.schema, held.notes, {2024 * 12 + 4: 40})
    assert on_disk.faults == held.faults


def test_a_disk_store_that_cannot_be_written_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    (path := tmp_path / "loans.csv").write_text("a,b\n1,2\n3,4\n")
    monkeypatch.setattr("tasks.reading.holding.MOST_BYTES_HELD", 0)
    with pytest.raises(ScorecardError, match="scratch space") as error:
        read_table(path, shelf=DiskStore(tmp_path / "absent"))
    assert not isinstance(error.value, DataError)
