"""Interval bounds against mpmath, at length: `python scripts/soundness.py [VALUES]`."""

import itertools
import sys
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from soundness import check

if __name__ == "__main__":
    wanted, values = float(sys.argv[1]) if len(sys.argv) > 1 else 1e7, check(0)
    with Pool() as pool:
        for first in itertools.count(1, 10_000):
            values += sum(pool.map(check, range(first, first + 10_000), 100))
            print(
                f"{values:,} values of {first + 9_999:,} graphs lie within their bounds.",
                flush=True,
            )
            if values >= wanted:
                break
