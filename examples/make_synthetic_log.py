"""Write synthetic-requests.csv: two minutes of made-up traffic, drawn from the model in web-service.toml."""

from pathlib import Path

import numpy as np

import lstsojourn as ls

here = Path(__file__).parent
classes = ls.load(here / "web-service.toml").queue.classes
rng = np.random.default_rng(2026)
rows = []
for job_class in classes:
    arrivals = rng.uniform(0, 120_000, rng.poisson(120_000 * job_class.arrival_rate))
    rows += zip(arrivals, [job_class.name] * arrivals.size, job_class.service.rvs(arrivals.size, rng), strict=True)

start = np.datetime64("2026-03-04T09:00:00.000")
lines = [f"{start + round(arrival)},{name},{size:.1f}" for arrival, name, size in sorted(rows)]
title = "# Synthetic data from make_synthetic_log.py. No real system produced it."
(here / "synthetic-requests.csv").write_text("\n".join([title, "timestamp,class,service_ms", *lines, ""]))
