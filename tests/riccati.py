"""Two preemptive classes with exponential service under Markovian arrivals, in mpmath.

With exponential service, the matrix equation is a Riccati equation, so one larger eigenproblem solves it with no
iteration. This shares no code with the product, and has digits to spare.
"""

import mpmath as mp


def _passage(s, generator, classes):
    """Return the eigenvalues of U(s), with the largest real part first, and its right eigenvectors."""
    n = generator.rows
    big = mp.zeros(n * (1 + len(classes)))
    big[:n, :n] = s * mp.eye(n) - generator + sum((arrivals for arrivals, _ in classes), mp.zeros(n))
    for j, (arrivals, rate) in enumerate(classes, 1):
        block = slice(j * n, (j + 1) * n)
        big[:n, block], big[block, :n], big[block, block] = -arrivals, rate * mp.eye(n), -rate * mp.eye(n)
    values, vectors = mp.eig(big)
    chosen = sorted(range(big.rows), key=lambda i: -values[i].real)[:n]
    return [values[i] for i in chosen], mp.matrix([[vectors[row, i] for i in chosen] for row in range(n)])


def lower_sojourn(generator, upper, lower, times):
    """Return the lower class's mean and P(sojourn > t). Each class is its arrival rates and its service rate."""
    with mp.workdps(60):
        generator = mp.matrix(generator.tolist())
        classes = [(mp.matrix(arrivals.tolist()), mp.mpf(rate)) for arrivals, rate in (upper, lower)]
        n, ones = generator.rows, mp.ones(generator.rows, 1)
        generator -= mp.diag(generator * ones)
        shares = ones.T * (generator + ones * ones.T) ** -1
        load = sum((shares * arrivals * ones)[0] / rate for arrivals, rate in classes)
        _, right = _passage(0, generator, classes)
        idle = (1 - load) * right[0, n - 1] * (right**-1)[n - 1, :]
        own, own_rate = classes[1]

        def survival(s):
            values, right = _passage(s, generator, classes[:1])
            ends, total = right**-1 * ones, 0
            for i, u in enumerate(values):
                work = sum((arrivals * u / (rate + u) for arrivals, rate in classes), mp.zeros(n))
                found = u * idle * (u * mp.eye(n) + generator - work) ** -1
                total += (found * own * right[:, i])[0] * own_rate / (own_rate + u) * ends[i]
            return (1 - total / (shares * own * ones)[0]) / s

        return float(survival(mp.mpf("1e-28")).real), [float(_euler(survival, mp.mpf(t))) for t in times]


def _euler(transform, t, terms=26):
    """Invert by the Euler algorithm of Abate and Whitt (2006), to about 0.6 digits for each term."""
    weights = [mp.mpf(1) / 2] + [1] * terms
    weights += [sum(mp.binomial(terms, j) for j in range(terms - k + 1)) / 2**terms for k in range(1, terms + 1)]
    nodes = [(terms * mp.log(10) / 3 + 1j * mp.pi * k) / t for k in range(2 * terms + 1)]
    total = sum((-1) ** k * w * transform(s).real for k, (w, s) in enumerate(zip(weights, nodes, strict=True)))
    return mp.mpf(10) ** (mp.mpf(terms) / 3) / t * total
