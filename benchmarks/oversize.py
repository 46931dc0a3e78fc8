"""Hands the real command damaged and oversized inputs under a 4 GB cap, and times each refusal.

python -m benchmarks.oversize [--folder DIR] [PART OF A CASE'S NAME]...
"""

import argparse
import bz2
import gzip
import json
import lzma
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from benchmarks.measuring import print_table

CAP = 4 << 30
HEADER = b"bad,a,b,c,d,e,f,g\n"
Make = Callable[[Path], object]


def rows(count: int) -> bytes:
    """Loans that pack as real ones do."""
    draw = np.random.default_rng(0)
    frame = pd.DataFrame(draw.integers(0, 100_000, (count, 7)))
    frame.insert(0, "bad", (draw.random(count) < frame[0] / 400_000).astype(int))
    return frame.to_csv(index=False, header=False).encode()


def written(parts: Callable[[], Iterable[bytes]]) -> Make:
    def make(path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(parts())

    return make


def packed(pack: Callable[[bytes], bytes], block: Callable[[], bytes]) -> Make:
    """2 GB, as one packed block many times over."""
    return written(lambda: chain([pack(HEADER)], repeat(pack(text := block()), 2 * 10**9 // len(text))))


def same_rows() -> bytes:
    return b"0,1,2,3,4,5,6,7\n" * 250_000


def zipped(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("loans.csv", "w") as member:
        member.writelines([HEADER, *repeat(same_rows(), 500)])


def far_corner(path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["bad", "a"])
        sheet.write("ZZ1048576", 1)


def one_long_text(path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet().write_column(0, 0, ["bad", *repeat("x" * 32_000, 200_000)])


def repeated_cells(path: Path) -> None:
    cell = '<table:table-cell table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
    table = f'<table:table table:name="a"><table:table-row table:number-rows-repeated="1000000">{cell}'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f"<office:spreadsheet>{table}</table:table-row></table:table></office:spreadsheet>"
        )


def parquet(column: Callable[[], pa.Array], groups: int) -> Make:
    def make(path: Path) -> None:
        table = pa.table({"bad": column()})
        with pq.ParquetWriter(path, table.schema, store_schema=False) as writer:
            for _ in range(groups):
                writer.write_table(table, row_group_size=len(table))

    return make


def aliases() -> list[bytes]:
    lines = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))
    return [b"a0: &a0 [x]\n", *map(str.encode, lines), b"name: *a11\n"]


def wide() -> list[bytes]:
    return [",".join(f"c{n}" for n in range(10**6)).encode() + b"\n", *repeat(b"1," * (10**6 - 1) + b"1\n", 20)]


FIT = "fit {} --target bad --bad 1 -o card.json"
STATUS, EXPORT, INGEST = "status -c {}", "export --card {} -o card.sql", "ingest -c suite.yaml"
CASES: dict[str, tuple[str, Make]] = {
    "nested.yaml": (STATUS, written(lambda: [b"name: ", b"[" * 20_000, b"]" * 20_000])),
    "aliases.yaml": (STATUS, written(aliases)),
    "300MB.yaml": (STATUS, written(lambda: repeat(b"- 1\n" * 250_000, 300))),
    "nested-suite.json": (INGEST, written(lambda: [b'{"expectations": ', b"[" * 20_000])),
    "300MB-card.json": (EXPORT, written(lambda: [b"[", *repeat(b"[], " * 250_000, 300), b"1]"])),
    "nested-card.json": (EXPORT, written(lambda: [b"[" * 20_000, b"]" * 20_000])),
    "cut-card.json": (EXPORT, written(lambda: [b'{"document": "scorecard", "format": 1, "characteristics": [{'])),
    "2GB-of-loans.csv.gz": (FIT, packed(gzip.compress, lambda: rows(100_000))),
    "2GB-of-loans.csv": (FIT, packed(bytes, lambda: rows(100_000))),
    "bomb.csv.gz": (FIT, packed(gzip.compress, same_rows)),
    "bomb.csv.bz2": (FIT, packed(bz2.compress, same_rows)),
    "bomb.csv.xz": (FIT, packed(lzma.compress, same_rows)),
    "bomb.zip": (FIT, zipped),
    "empty-cells.csv.gz": (FIT, packed(gzip.compress, lambda: b"0,,,,,,,\n" * 250_000)),
    "endless-line.csv.gz": (FIT, packed(gzip.compress, lambda: b"x" * 4_000_000)),
    "million-columns.csv": (FIT, written(wide)),
    "far-corner.xlsx": (FIT, far_corner),
    "one-long-text.xlsx": (FIT, one_long_text),
    "repeated-cells.ods": (FIT, repeated_cells),
    "billion-rows.parquet": (FIT, parquet(lambda: pa.array(np.zeros(10**7, np.int32)), 100)),
    "one-long-text.parquet": (
        FIT,
        parquet(lambda: pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), ["x" * 90_000]), 1),
    ),
    "honest-2M-loans.csv.gz": (FIT, written(lambda: [gzip.compress(HEADER + rows(2_000_000), 1)])),
}


def trial(folder: Path, name: str) -> dict[str, object]:
    call, make = CASES[name]
    if not (folder / name).exists():
        make(folder / name)
    if call == INGEST:
        (folder / "loans.csv").write_bytes(HEADER + rows(2_000))
        outcome = {"kind": "flag", "column": "bad", "bad": [1]}
        project = {"name": "a", "data": {"source": "loans.csv"}, "outcome": outcome, "quality": {"suites": [name]}}
        (folder / "suite.yaml").write_text(json.dumps(project))
    start = time.perf_counter()
    done = subprocess.run(
        [str(Path(sys.executable).with_name("scorecard")), *call.format(name).split()],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    return {
        "input": name,
        "seconds": f"{time.perf_counter() - start:.1f}",
        "status": done.returncode,
        "right": done.returncode in ((0,) if "honest" in name else (2, 3)) and "Traceback" not in done.stderr,
        "message": "".join(done.stderr.splitlines()[-1:])[:160],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=[""])
    parser.add_argument("--folder", type=Path, help="keep the inputs here, for the next run")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        names = [name for name in CASES if any(part in name for part in asked.only)]
        found = [trial(asked.folder or Path(scratch), name) for name in names]
        print_table(found)
    sys.exit(not all(each["right"] for each in found))


if __name__ == "__main__":
    main()
