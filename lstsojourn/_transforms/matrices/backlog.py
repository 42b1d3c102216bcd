"""The work that an arrival finds ahead of it, by phase.

Its transform is a row vector v(u). With A(u) = D - sum of D_j (1 - C_j(u)) over the classes down to its level,

    v(u) [uI + A(u)] = u y + sum of x_j (1 - B_j(u)).

Here y is the probability that nothing is in the way, and x_j is the rate at which *obstacle* j begins: a vacation, or a
lower job that cannot be interrupted. Both are by phase.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..node import Node
from .passage import Feed, Passage
from .spectra import solve

# The equation is singular at the eigenvalues of U(0), although v is not. Within this share of one's real part, v is
# taken as its mean over a circle.
_TOO_NEAR = 0.02
# The circle's radius is one of these shares: the one that keeps farthest from all the eigenvalues.
_RADII = np.array([0.06, 0.08, 0.1, 0.125])
_CIRCLE = np.exp(2j * np.pi * (np.arange(16) + 0.3) / 16)


class Source(NamedTuple):
    """Batches that arrive at these rates, by the phases before and after, and the work of one."""

    rates: Floats
    work: Node

    def feed(self) -> Feed:
        return Feed(self.rates, lambda u: u * self.work.transform(u).survival, self.work.scale)


class Obstacle(NamedTuple):
    """Something that holds the server once it has begun, and the rate at which it begins, by phase."""

    starts: Floats
    length: Node


class Ahead(NamedTuple):
    """Two row vectors at each u: v(u) - y, and the transform of the survival function, (v(0) - v(u)) / u."""

    positive: Array
    survival: Array


class Backlog:
    """The work ahead of an arrival of one level.

    Parameters
    ----------
    generator, shares
        The generator of the phases, and their long-run shares.
    sources
        The classes down to this level.
    obstacles
        Those whose starts are known.
    free
        The probability that nothing is in the way. With a `filler`, it is the share of time that this fills.
    filler
        An obstacle that begins whenever nothing else is there, as a vacation does. Its starts are found here.
    """

    def __init__(
        self,
        generator: Floats,
        shares: Floats,
        sources: Sequence[Source],
        obstacles: Sequence[Obstacle],
        free: float,
        filler: Node | None = None,
    ) -> None:
        self.generator = generator
        self.shares = shares
        self.sources = sources
        self.obstacles = list(obstacles)
        passage = Passage(generator, [source.feed() for source in sources])
        origin = np.zeros(1, complex)
        solution = passage.solve(origin)
        matrix = solution.matrices[0]
        spectra = solution.spectra()
        u = passage.eigenvalues(origin, spectra)
        roots = np.linalg.eigvals(np.nan_to_num(matrix))
        self._singular = roots[np.argsort(abs(roots))[1:]]

        def ended(length: Node) -> Floats:
            """Return I - B(U), where B(U) gives the phase in which the server is next free of these classes."""
            return np.asarray(spectra.mean(spectra.function(u * length.transform(u).survival))[0].real)

        # The right side must vanish along the eigenvectors of U(0), since the left side does.
        self.clear = np.zeros(len(shares))
        if filler is not None:
            filler_starts = _with_total(ended(filler), self.clear, free / filler.scale)
            self.obstacles.append(Obstacle(filler_starts, filler))
        elif free:
            known = sum((starts @ ended(length) for starts, length in obstacles), np.zeros(len(shares)))
            self.clear = _with_total(matrix.real, -known, free)

    def clearance(self) -> list[float]:
        """Return distances from 0 within which `at` takes no circle."""
        return list(self._singular.real / 2)

    def at(self, u: Array, surrogates: dict[Node, Node] | None = None) -> Ahead:
        """Return the transforms at a flat array of u. `surrogates` may stand in for some of the laws."""
        distances = abs(u[:, None] - self._singular) / self._singular.real
        near = np.flatnonzero((distances < _TOO_NEAR).any(axis=1))
        if not near.size:
            return self._solved_at(u, surrogates or {})
        circles = u[near, None, None] + (u[near, None].real * _RADII)[:, :, None] * _CIRCLE
        clearance = abs(circles[..., None] - self._singular).min(axis=(2, 3))
        points = circles[np.arange(near.size), clearance.argmax(axis=1)]
        found = self._solved_at(np.append(u, points), surrogates or {})
        for vectors in found:
            vectors[near] = vectors[u.size :].reshape(*points.shape, -1).mean(axis=1)
        return Ahead(*(vectors[: u.size] for vectors in found))

    def _solved_at(self, u: Array, surrogates: dict[Node, Node]) -> Ahead:
        """At u = 0 the equation's columns sum to 0. So their sum over u, which does not cancel, replaces one."""
        size = len(self.shares)
        y = self.clear
        pi = self.shares
        matrix = self.generator + u[:, None, None] * np.eye(size)
        summed = np.ones((u.size, size), complex)
        positive = np.tile(-y @ self.generator + 0j, (u.size, 1))
        survival = np.tile(pi - y + 0j, (u.size, 1))
        totals = np.zeros((2, u.size), complex)
        for rates, work in self.sources:
            _, tail, stop_loss = surrogates.get(work, work).transform(u)
            matrix -= (u * tail)[:, None, None] * rates
            summed -= np.outer(tail, rates.sum(axis=1))
            positive += np.outer(u * tail, y @ rates)
            survival -= np.outer(tail, pi @ rates)
            totals += [tail * (y @ rates).sum(), stop_loss * (pi @ rates).sum()]
        for starts, length in self.obstacles:
            _, tail, stop_loss = surrogates.get(length, length).transform(u)
            positive += np.outer(u * tail, starts)
            survival -= np.outer(tail, starts)
            totals += [tail * starts.sum(), stop_loss * starts.sum()]
        # The column of the likeliest phase is the one to give up. Its substitute is scaled like the rest.
        column = int(np.argmax(pi))
        scale = abs(u) + (abs(self.generator).max() or 1.0)
        matrix[:, :, column] = summed * scale[:, None]
        positive[:, column], survival[:, column] = totals * scale
        vectors = solve(matrix.swapaxes(1, 2), np.stack([positive, survival], axis=2))
        return Ahead(vectors[..., 0], vectors[..., 1])


def _with_total(matrix: Floats, product: Floats, total: float) -> Floats:
    """Return the row vector x with x @ matrix = product and the given total. The matrix's rows sum to 0."""
    scale = abs(matrix).max() or 1.0
    vector = solve((matrix + scale).T, (product + scale * total)[:, None])[:, 0]
    return np.asarray(vector.clip(0))
