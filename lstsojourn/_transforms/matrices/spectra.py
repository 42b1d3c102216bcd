"""Functions of many small matrices at once, from the values of a scalar function at their eigenvalues.

That fails for a matrix that is nearly defective, as those of Erlang gaps are. Such a matrix K is replaced by a few
*copies*, K + eZK, with a fixed matrix Z and with e evenly spaced on a small circle. The copies are well conditioned,
and whatever is analytic in K is the mean of its values at them, up to a high power of e. Multiplying by K leaves its
small eigenvalues nearly where they are, so that none crosses into the left half-plane.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats

# Eigenvectors whose condition number is above this lose more digits than the copies do.
_ILL_CONDITIONED = 3e3
_COPIES, _RADIUS = 6, 2e-3
_CIRCLE = _RADIUS * np.exp(2j * np.pi * (np.arange(_COPIES) + 0.25) / _COPIES)


@cache
def _disturbance(size: int) -> Floats:
    """Return Z. It has no structure and no small entry, so that it splits every repeated eigenvalue."""
    return np.random.default_rng(size).choice([-1.0, 1.0], (size, size)) / np.sqrt(size)


class Spectra(NamedTuple):
    """Eigenvalues, right eigenvectors as columns, and left ones as rows, of a stack of matrices and their copies."""

    values: Array
    right: Array
    left: Array
    #: The matrix that each stands for. The first `originals` are the matrices in order, or their first copies.
    owner: Array
    originals: int

    @property
    def condition(self) -> Floats:
        return np.asarray(abs(self.left[: self.originals]).max(axis=(1, 2)))

    def mean(self, results: Array) -> Array:
        """Return the mean of some results over the copies of each matrix."""
        if len(results) == self.originals:
            return results
        means, copied = results[: self.originals].copy(), self.owner[self.originals :: _COPIES - 1]
        others = results[self.originals :].reshape(copied.size, _COPIES - 1, *results.shape[1:])
        means[copied] = (means[copied] + others.sum(axis=1)) / _COPIES
        return means

    def function(self, values: Array) -> Array:
        """Return f(K) for each matrix and copy, given f at the eigenvalues."""
        return (self.right * values[:, None, :]) @ self.left


def _eigen(matrices: Array) -> tuple[Array, Array, Array]:
    """Decompose matrices. Any that is not finite, or has no basis of eigenvectors, gets NaN in its left vectors."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values, right = np.linalg.eig(np.where(finite[:, None, None], matrices, 0))
    values[~finite] = np.nan
    return values, right, solve(right, np.broadcast_to(np.eye(right.shape[1]), right.shape))


def solve(matrices: Array, sides: Array) -> Array:
    """Do as `numpy.linalg.solve` does, but give NaN for a singular matrix and still solve the others."""
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        singular = np.asarray(np.linalg.slogdet(matrices).sign == 0)[..., None, None]
        return np.where(
            singular, np.nan, np.linalg.solve(np.where(singular, np.eye(matrices.shape[-1]), matrices), sides)
        )


def spectra_of(matrices: Array) -> Spectra:
    count, size = matrices.shape[:2]
    values, right, left = _eigen(matrices)
    owner = np.arange(count)
    ill = np.flatnonzero(~(abs(left).max(axis=(1, 2)) <= _ILL_CONDITIONED) & np.isfinite(values[:, 0]))
    if ill.size:
        chosen = matrices[ill, None]
        copies = chosen + _CIRCLE[:, None, None] * (_disturbance(size) @ chosen)
        parts = [part.reshape(ill.size, _COPIES, *part.shape[1:]) for part in _eigen(copies.reshape(-1, size, size))]
        for whole, part in zip((values, right, left), parts, strict=True):
            whole[ill] = part[:, 0]
        values, right, left = (
            np.concatenate([whole, part[:, 1:].reshape(-1, *whole.shape[1:])])
            for whole, part in zip((values, right, left), parts, strict=True)
        )
        owner = np.append(owner, np.repeat(ill, _COPIES - 1))
    return Spectra(values, right, left, owner, count)
