"""Write the made-up logs in this folder. No real system produced them."""

import datetime
import gzip
import heapq
from pathlib import Path

import numpy as np

import lstsojourn as ls

HERE = Path(__file__).parent
START = np.datetime64("2026-03-04T09:00:00.000")
TITLE = "# Synthetic data from make_synthetic_logs.py. No real system produced it."


def request_sizes(job_class: ls.JobClass, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw without `rvs`, whose numbers for a seed may change from one version to the next."""
    if job_class.name == "checkout":
        return job_class.service.ppf(rng.random(count))
    if job_class.name == "export":
        return rng.gamma(3, 120 / 3, count)
    is_cached = rng.random(count) < 0.7
    sizes = np.empty(count)
    sizes[is_cached] = rng.gamma(4, 2 / 4, is_cached.sum())
    sizes[~is_cached] = ls.Lognormal(mean=25, scv=1).ppf(rng.random(count - is_cached.sum()))
    return sizes


def steady_requests() -> None:
    """Two minutes of Poisson traffic, drawn from the model in web-service.toml."""
    rng, rows = np.random.default_rng(2026), []
    for job_class in ls.load(HERE / "web-service.toml").queue.classes:
        arrivals = rng.uniform(0, 120_000, rng.poisson(120_000 * job_class.arrival_rate))
        sizes = request_sizes(job_class, arrivals.size, rng)
        rows += zip(arrivals, [job_class.name] * arrivals.size, sizes, strict=True)
    lines = [f"{START + round(arrival)},{name},{size:.1f}" for arrival, name, size in sorted(rows)]
    (HERE / "synthetic-requests.csv").write_text("\n".join([TITLE, "timestamp,class,service_ms", *lines, ""]))


def bursty_arrivals(
    rng: np.random.Generator, spells: int, calm: tuple[float, float], burst: tuple[float, float]
) -> np.ndarray:
    """Return the seconds of arrivals in spells that are calm and busy in turn. Each is a rate and a mean length."""
    rates, lengths = np.tile([calm, burst], (spells, 1)).T
    lengths = rng.exponential(lengths)
    starts, counts = np.cumsum(lengths) - lengths, rng.poisson(rates * lengths)
    return np.sort(np.repeat(starts, counts) + np.repeat(lengths, counts) * rng.random(counts.sum()))


def write_gzipped(name: str, lines: list[str]) -> None:
    (HERE / name).write_bytes(gzip.compress("\n".join([*lines, ""]).encode(), mtime=0))


def bursty_renders() -> None:
    """Half a day of documents to render, which come in bursts."""
    rng = np.random.default_rng(7)
    arrivals = bursty_arrivals(rng, 100, calm=(0.2, 400), burst=(1.6, 40))
    sizes = rng.gamma(3, 1.2 / 3, arrivals.size)
    lines = [f"{START + round(1000 * t)},{size:.1f}" for t, size in zip(arrivals, sizes, strict=True)]
    write_gzipped("synthetic-renders.csv.gz", [TITLE, "submitted,service_s", *lines])


def web_requests() -> tuple[np.ndarray, np.ndarray]:
    """Return the arrivals and the service times of a few minutes of requests, in seconds."""
    rng = np.random.default_rng(11)
    arrivals = bursty_arrivals(rng, 12, calm=(15, 25), burst=(60, 4))
    return arrivals, ls.Lognormal(mean=0.08, scv=0.5).ppf(rng.random(arrivals.size))


def response_times(arrivals: np.ndarray, sizes: np.ndarray, workers: int) -> np.ndarray:
    """Give each request in turn to the worker that is free first."""
    free_at = [0.0] * workers
    ends = []
    for arrival, size in zip(arrivals, sizes, strict=True):
        ends.append(max(arrival, free_at[0]) + size)
        heapq.heapreplace(free_at, ends[-1])
    return np.array(ends) - arrivals


def access_log() -> None:
    """What nginx logs in front of four workers: the second in which a request ends, and its response time."""
    arrivals, sizes = web_requests()
    responses = response_times(arrivals, sizes, workers=4)
    lines = [
        f'192.0.2.1 - - [{(START + round(1000 * end)).item():%d/%b/%Y:%H:%M:%S} +0000] "GET /search HTTP/1.1" 200 512 '
        f'"-" "synthetic" rt={response:.3f}'
        for end, response in sorted(zip(arrivals + responses, responses, strict=True))
    ]
    write_gzipped("synthetic-access.log.gz", lines)


def minutes_and_seconds(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes:02}:{rest:02}"


def call_centre_week() -> None:
    """An interval report of five days, each with a peak before lunch and a lower one after it."""
    rng = np.random.default_rng(5)
    half_hour = datetime.timedelta(minutes=30)
    hours = np.arange(8.25, 18, 0.5)
    usual_calls = 45 + 150 * np.exp(-(((hours - 10.5) / 1.5) ** 2)) + 115 * np.exp(-(((hours - 14.75) / 1.7) ** 2))
    usual_handle_times = 225 + 3 * (hours - 8)
    lines = ["Interval report: Customer service", TITLE.removeprefix("# "), "", "Date,Interval,Calls Offered,AHT"]
    all_calls = 0
    all_work = 0
    for day, factor in enumerate([1.12, 1, 0.96, 0.95, 0.9]):
        start = datetime.datetime(2026, 3, 2 + day, 8)
        for calls, usual in zip(rng.poisson(factor * usual_calls), usual_handle_times, strict=True):
            handle_time = round(rng.normal(usual, 6))
            interval = f"{start:%H:%M} - {start + half_hour:%H:%M}"
            lines.append(f"{start.date()},{interval},{calls},{minutes_and_seconds(handle_time)}")
            all_calls += calls
            all_work += calls * handle_time
            start += half_hour
    lines.append(f"Total,,{all_calls},{minutes_and_seconds(all_work / all_calls)}")
    (HERE / "call-centre-week.csv").write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    steady_requests()
    bursty_renders()
    access_log()
    call_centre_week()
