"""python -m benchmarks.mishaps planted [WORD...]   each mishap at each size, in each layout; words pick some by name
python -m benchmarks.mishaps quiet [--books 3]    false alarms on simulated books, and a real doubling of defaults
python -m benchmarks.mishaps lendingclub          false alarms on LendingClub's months, as a growing whole book
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.mishaps import planted, quiet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["planted", "quiet", "lendingclub"])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--books", type=int, default=3)
    parser.add_argument("--learn-from", default="before_holdout", help="of the lender with planted mishaps")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        if options.what == "planted":
            planted.report(Path(scratch), pool, options.words, options.learn_from)
        elif options.what == "quiet":
            quiet.report(Path(scratch), pool, options.books)
        else:
            quiet.lendingclub(Path(scratch))


if __name__ == "__main__":
    main()
