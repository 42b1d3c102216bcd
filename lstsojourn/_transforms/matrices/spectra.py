"""Functions of many small matrices at once, from the values of a scalar function at their eigenvalues.

That fails for a matrix that is nearly defective, as those of Erlang gaps are. Such a matrix K is replaced by a few
*copies*, K + eZK, with a fixed matrix Z and with e evenly spaced on a small circle. The copies are well conditioned,
and whatever is analytic in K is the mean of its values at them, up to a high power of e. Multiplying by K leaves its
small eigenvalues nearly where they are, so that none crosses into the left half-plane.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.numbers import EPS, Array, Floats

# Eigenvectors whose condition number is above this lose more digits than the copies do.
_ILL_CONDITIONED = 3e3
_COPIES = 6
_RADIUS = 2e-3
_CIRCLE = _RADIUS * np.exp(2j * np.pi * (np.arange(_COPIES) + 0.25) / _COPIES)
# A correction of eigenvectors squares their error, if it turns them by less than this.
_WIDEST_TURN = 0.3
_MOST_CORRECTIONS = 5
# Corrections pay only for a stack of at least this many numbers.
_FEWEST_TO_CORRECT = 200
# A divisor outside this factor of 1 may have overflowed or lost digits.
_SAFE_RANGE = 1e100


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
        means = results[: self.originals].copy()
        copied = self.owner[self.originals :: _COPIES - 1]
        others = results[self.originals :].reshape(copied.size, _COPIES - 1, *results.shape[1:])
        means[copied] = (means[copied] + others.sum(axis=1)) / _COPIES
        return means

    def function(self, values: Array) -> Array:
        """Return f(K) for each matrix and copy, given f at the eigenvalues."""
        return (self.right * values[:, None, :]) @ self.left


def _is_safe(divisors: Array) -> bool:
    sizes = abs(divisors)
    return bool(sizes.min(initial=1) > 1 / _SAFE_RANGE and sizes.max(initial=1) < _SAFE_RANGE)


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and right vectors. A matrix that is not finite gets NaN."""
    if matrices.shape[1] == 2:  # the quadratic formula, with the sign that does not cancel
        (a, b), (c, d) = matrices.transpose(1, 2, 0)
        half = (a - d) / 2
        root = np.sqrt(half * half + b * c)
        gap = half + np.where((half.conj() * root).real < 0, -root, root)
        if _is_safe(gap):
            lengths = np.hypot(abs(gap), abs(np.array([c, b])))
            shift = b * c / gap
            vectors = np.array([[gap, -b], [c, gap]]) / lengths
            return np.array([a + shift, d - shift]).T, vectors.transpose(2, 0, 1)
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    values, right = np.linalg.eig(np.where(finite[:, None, None], matrices, 0))
    values[~finite] = np.nan
    return values, right


def _from_nearby(matrices: Array, right: Array) -> tuple[Array, Array]:
    """Decompose matrices by correcting the eigenvectors of nearby ones, which is several times quicker."""
    size = matrices.shape[1]
    values = np.full(matrices.shape[:2], np.nan + 0j)
    vectors = right.copy()
    negligible = EPS * abs(matrices).max(axis=(1, 2))
    pending = np.arange(len(matrices))
    rest = matrices
    for _ in range(_MOST_CORRECTIONS):
        coupling = solve(right, rest @ right)
        diagonal = np.einsum("nii->ni", coupling).copy()
        coupling *= 1 - np.eye(size)
        turn = coupling / (diagonal[:, None, :] - diagonal[:, :, None] + np.eye(size))
        right = right + right @ turn
        widest = abs(turn).max(axis=(1, 2))
        converging = widest < _WIDEST_TURN
        done = converging & (widest * abs(coupling).max(axis=(1, 2)) <= negligible[pending])
        values[pending[done]] = diagonal[done]
        vectors[pending[done]] = right[done]
        going = converging & ~done
        if not going.any():
            break
        pending = pending[going]
        rest = rest[going]
        right = right[going]
    failed = np.isnan(values[:, 0])
    if failed.any():
        values[failed], vectors[failed] = _eigen(matrices[failed])
    return values, vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _inverse(matrices: Array) -> Array:
    return solve(matrices, np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape))


def solve(matrices: Array, sides: Array) -> Array:
    """Do as `numpy.linalg.solve` does, but give NaN for a singular matrix and still solve the others."""
    if matrices.shape[-1] == 2:  # for two phases, Cramer's rule is as accurate and much quicker
        a, b, c, d = (matrices[..., i, j, None] for i in (0, 1) for j in (0, 1))
        determinant = a * d - b * c
        first = sides[..., 0, :]
        second = sides[..., 1, :]
        if _is_safe(determinant):
            return np.stack([d * first - b * second, a * second - c * first], axis=-2) / determinant[..., None]
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        singular = np.asarray(np.linalg.slogdet(matrices).sign == 0)[..., None, None]
        solvable = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(solvable, sides))


def spectra_of(matrices: Array, nearby: Array | None = None) -> Spectra:
    """Decompose a stack of matrices. `nearby` holds the right eigenvectors of matrices that are close to them."""
    count, size = matrices.shape[:2]
    if nearby is None or size == 2 or matrices.size < _FEWEST_TO_CORRECT:
        values, right = _eigen(matrices)
    else:
        values, right = _from_nearby(matrices, nearby)
    left = _inverse(right)
    owner = np.arange(count)
    well_conditioned = abs(left).max(axis=(1, 2)) <= _ILL_CONDITIONED
    ill = np.flatnonzero(~well_conditioned & np.isfinite(values[:, 0]))
    if ill.size:
        chosen = matrices[ill, None]
        copies = chosen + _CIRCLE[:, None, None] * (_disturbance(size) @ chosen)
        copy_values, copy_right = _eigen(copies.reshape(-1, size, size))
        found = (copy_values, copy_right, _inverse(copy_right))
        parts = [part.reshape(ill.size, _COPIES, *part.shape[1:]) for part in found]
        for whole, part in zip((values, right, left), parts, strict=True):
            whole[ill] = part[:, 0]
        values, right, left = (
            np.concatenate([whole, part[:, 1:].reshape(-1, *whole.shape[1:])])
            for whole, part in zip((values, right, left), parts, strict=True)
        )
        owner = np.append(owner, np.repeat(ill, _COPIES - 1))
    return Spectra(values, right, left, owner, count)
