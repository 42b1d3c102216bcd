"""Closed forms and small chains for replicas, callers and users. Service is exponential, with mean 1."""

import itertools
import math

import numpy as np


def fork_join_mean(load):
    """Nelson and Tantawi's mean for two queues."""
    return (12 - load) / 8 / (1 - load)


def retrial_wait(load, backoff):
    """The mean time in the orbit of the M/M/1 retrial queue."""
    return load * (1 + backoff) / (1 - load)


def repair_mean(users, think, servers):
    """The mean sojourn time of machine repair, which holds for any law of thinking."""
    ratios = [(users - n) / think / min(n + 1, servers) for n in range(users)]
    logs = np.append(0, np.cumsum(np.log(ratios)))
    weights = np.exp(logs - logs.max())
    present = np.arange(users + 1)
    return float(weights @ present / (weights @ np.minimum(present, servers)))


def least_jobs_mean(rate, most=30):
    """The mean sojourn time of two single servers, of which a job joins the one with fewer jobs."""
    states = list(itertools.combinations_with_replacement(range(most + 1), 2))
    place = {state: i for i, state in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for few, many in states:
        for target, speed in [((few + 1, many), rate), ((few - 1, many), 1), ((few, many - 1), 1)]:
            if (key := tuple(sorted(target))) in place:
                generator[place[few, many], place[key]] += speed
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    shares = np.linalg.solve(generator.T, np.eye(len(states))[0])
    return float(shares @ np.sum(states, axis=1) / rate)


def wasted_by_a_timeout(load, timeout):
    """E[X; W + X > timeout] in M/M/1, where W is 0 or exponential, and is independent of the size X."""
    waits_out = load * math.exp(-(1 - load) * timeout) * (1 - (1 + load * timeout) * math.exp(-load * timeout))
    return (1 + timeout) * math.exp(-timeout) + waits_out / load**2
