"""Inputs past a limit. benchmarks/oversize.py hands them at full size to the real command, under a real cap."""

import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from flows.commands.calling import working
from scorecard_core.errors import DataError, SettingsError
from tasks.project import load_project
from tasks.quality.suites import own_rules
from tasks.reading import holding
from tasks.reading.formats import files, memory, workbooks
from tasks.scoring import choose_card

ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 2000))
YAML = {
    "brackets": ("name: " + "[" * 20_000, "nested more than 50"),
    "chain": (CHAIN, "line 50: .*nested more than 50"),
    "circle": ("name: &a [*a]", "nested more than 50"),
    "aliases": (ALIASES, "aliases spelt out"),
    "huge": ("#" * 1_000_001, "larger than a project file may be"),
    "number": ("name: " + "9" * 5_000, "line 1: .*put it in quotes"),
}
JSON = {
    "deep": ("[" * 20_000, "nested more than 50"),
    "fairly deep": ("[" * 60 + "]" * 60, "nested more than 50"),
    "huge": (" " * 20_000_001, "limit of 20 MB"),
    "cut": ('{"document": "scorecard", "form', "not valid JSON"),
}


@pytest.mark.parametrize(("text", "finding"), YAML.values(), ids=YAML)
def test_a_project_file_past_a_limit_is_refused(saved, text, finding):
    with pytest.raises(SettingsError, match=finding):
        load_project(saved(text, "scorecard.yaml"))


@pytest.mark.parametrize(("text", "finding"), JSON.values(), ids=JSON)
def test_a_card_or_suite_past_a_limit_is_refused(saved, tmp_path, text, finding):
    with pytest.raises(SettingsError, match=finding):
        choose_card(None, saved(text, "a.json"))
    with pytest.raises(SettingsError, match=finding):
        own_rules(["a.json"], tmp_path)


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_the_room_for_a_whole_file_is_foretold_from_its_start(read, monkeypatch, pack):
    """The cells take 3 MB."""
    content = pack(b"a,b\n" + b"".join(b"%d,1\n" % n for n in np.random.default_rng(0).integers(10**5, size=10**5)))
    monkeypatch.setattr(files, "BLOCK_BYTES", 1 << 15)
    monkeypatch.setattr(holding, "_TELLING_BYTES", 500_000)
    monkeypatch.setattr(memory, "_NEVER_REFUSED", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 4_500_000)
    assert len(read(content).frame) == 10**5
    monkeypatch.setattr(memory, "free_memory", iter([1_000_000]).__next__)
    with pytest.raises(DataError, match="needs about .* split it"):
        read(content)


def test_a_workbook_that_outgrows_the_memory_does_not_end_the_process(read, monkeypatch):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["a", *["x" * 32_000] * 5_000])
    monkeypatch.setattr(workbooks, "free_memory", lambda: 100_000_000)
    with pytest.raises(DataError, match="does not fit in the memory"):
        read(file.getvalue())


def test_parquet_is_measured_before_it_is_spelt_out(read, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 10**8)
    column = pa.DictionaryArray.from_arrays(np.zeros(10**4, np.int32), ["x" * 10**4])
    pq.write_table(pa.table({"a": column}), file := io.BytesIO(), store_schema=False)
    with pytest.raises(DataError, match="needs about 0.2 GB"):
        read(file.getvalue())


@pytest.mark.parametrize(
    ("own", "mount", "limit", "none", "stat"),
    [
        ("0::/pod/job", "", "memory.max", "max", "anon 300\nfile 600\nshmem 100"),
        ("4:memory:/pod/job\n0::/", "memory", "memory.limit_in_bytes", 2**63, "total_cache 600\ntotal_rss 400"),
    ],
)
def test_a_cgroups_limit_counts_and_its_cached_files_do_not(tmp_path, own, mount, limit, none, stat):
    pod = tmp_path / "sys/fs/cgroup" / mount / "pod"
    texts = {pod / limit: 1000, pod / "memory.stat": stat, pod / "job" / limit: none, pod / "job/memory.stat": stat}
    for path, text in (texts | {tmp_path / "proc/self/cgroup": own}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert memory.free_memory(tmp_path) == 600


def test_a_command_that_runs_out_of_memory_says_so():
    with pytest.raises(DataError, match="The memory ran out"), working():
        np.zeros(10**18, np.int8)
    with pytest.raises(ZeroDivisionError), working():
        divmod(1, 0)
