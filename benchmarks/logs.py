"""Reading and fitting large logs, without the replay, beside pandas.read_csv with date parsing on the same jobs.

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
#: For each format: the header, and the line of a job.
FORMATS = {
    "CSV": ("timestamp,class,service_ms\n", lambda t, name, ms: f"{t}Z,{name},{ms:.6f}\n"),
    "JSON Lines": ("", lambda t, name, ms: f'{{"timestamp": "{t}Z", "class": "{name}", "service_ms": {ms:.6f}}}\n'),
    "nginx": (
        "",
        lambda t, name, ms: (
            f'192.0.2.1 - - [{t[8:10]}/Mar/2026:{t[11:19]} +0000] "GET /{name} HTTP/1.1" 200 512 "-" "curl/8.0" '
            f"rt={ms / 1000:.3f}\n"
        ),
    ),
}


def write_log(path: Path, rows: int, kind: str) -> None:
    """Write three classes with lognormal service times, at 100 arrivals a second."""
    rng, (header, line) = np.random.default_rng(0), FORMATS[kind]
    now = np.datetime64("2026-03-04T09:00:00.000000")
    with path.open("w") as file:
        file.write(header)
        for done in range(0, rows, 100_000):
            count = min(100_000, rows - done)
            times = now + rng.exponential(10_000, count).astype(int).cumsum()
            columns = times.astype(str), rng.choice(["web", "api", "batch"], count), rng.lognormal(1.2, 1, count)
            file.writelines(map(line, *(column.tolist() for column in columns)))
            now = times[-1]


def measure(code: str, path: Path) -> tuple[float, float]:
    seconds, memory = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code, str(path)]).split()
    return float(seconds), float(memory)


if __name__ == "__main__":
    print(f"{'format':10} {'rows':>10} {'fit':>8} {'pandas':>8} {'ratio':>6} {'peak memory':>12}")
    for rows in [int(float(word)) for word in sys.argv[1:]] or [10**6, 10**7]:
        for kind in FORMATS:
            with tempfile.TemporaryDirectory() as folder:
                write_log(path := Path(folder) / "log", rows, kind)
                ours, memory = measure(OURS, path)
                if kind == "CSV":
                    theirs, _ = measure(PANDAS, path)
            print(
                f"{kind:10} {rows:10,} {ours:6.2f} s {theirs:6.2f} s {ours / theirs:6.2f} {memory:8.2f} GiB", flush=True
            )
