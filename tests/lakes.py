"""Writing rows as the jobs of a data lake do."""

import os
import shutil

import numpy as np

JOB = "0b1c9e52-5d1e-4f6a-9c3b-7aa1d2e4f5c6"
JOB_LIKE_A_MONTH = "6fdeddcd-c52b-48a7-8474-add201907bb4"


def write_parts(folder, rows, count=3, job=JOB, seed=0, suffix="snappy.parquet", ended=True):
    """In place of what the folder held."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    place = np.random.default_rng(seed).integers(0, count, len(rows))
    for part in range(count):
        write(folder / f"part-{part:05d}-{job}-c000.{suffix}", rows[place == part])
    if ended:
        (folder / "_SUCCESS").touch()
    return folder


def write(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(path, index=False) if ".csv" in path.name else rows.to_parquet(path, index=False)
    return path


def age(folder, seconds=3600):
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (path.stat().st_mtime - seconds,) * 2)
