"""Reading and fitting large logs, without the replay, beside pandas.read_csv with date parsing.

Run: python benchmarks/logs.py [ROWS ...]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# Each side runs in a process of its own, so that its peak memory is its own. Imports are not timed.
MEASURE = """
import resource, sys, time, {module}
start = time.perf_counter()
{work}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""
OURS = MEASURE.format(
    module="lstsojourn, pandas, pyarrow.compute, pyarrow.csv",
    work="lstsojourn.fit(sys.argv[1], replay=False, progress=False)",
)
PANDAS = MEASURE.format(module="pandas", work="pandas.read_csv(sys.argv[1], parse_dates=['timestamp'])")


def write_log(path: Path, rows: int) -> None:
    """Write three classes with lognormal service times, at 100 arrivals a second."""
    rng = np.random.default_rng(0)
    now = np.datetime64("2026-03-04T09:00:00.000000")
    with path.open("w") as file:
        file.write("timestamp,class,service_ms\n")
        for done in range(0, rows, 100_000):
            count = min(100_000, rows - done)
            times = now + rng.exponential(10_000, count).astype(int).cumsum()
            columns = times.astype(str), rng.choice(["web", "api", "batch"], count), rng.lognormal(1.2, 1, count)
            file.writelines(
                f"{t}Z,{name},{size:.6f}\n" for t, name, size in zip(*(c.tolist() for c in columns), strict=True)
            )
            now = times[-1]


def measure(code: str, path: Path) -> tuple[float, float]:
    seconds, memory = subprocess.check_output([sys.executable, "-c", code, str(path)]).split()
    return float(seconds), float(memory)


if __name__ == "__main__":
    print(f"{'rows':>10} {'fit':>8} {'pandas':>8} {'ratio':>6} {'peak memory':>12}")
    for rows in [int(float(word)) for word in sys.argv[1:]] or [10**6, 10**7]:
        with tempfile.TemporaryDirectory() as folder:
            write_log(path := Path(folder) / "log.csv", rows)
            (ours, memory), (theirs, _) = (min(measure(code, path) for _ in range(3)) for code in (OURS, PANDAS))
        print(f"{rows:10,} {ours:6.2f} s {theirs:6.2f} s {ours / theirs:6.2f} {memory:8.2f} GiB")
