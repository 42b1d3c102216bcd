"""Truncated power series over any kind of number. They carry moments: coefficient k is E[X**k] / k!."""

from collections.abc import Sequence
from typing import Any


class Series:
    """A power series in x = -s, cut off after a fixed number of terms."""

    __slots__ = ("terms",)

    def __init__(self, terms: Sequence[Any]) -> None:
        self.terms = list(terms)

    def __getitem__(self, k: int) -> Any:
        return self.terms[k]

    def __len__(self) -> int:
        return len(self.terms)

    def _like(self, other: Any) -> "Series":
        return other if isinstance(other, Series) else Series([other, *[0 * other] * (len(self) - 1)])

    def __add__(self, other: Any) -> "Series":
        return Series([a + b for a, b in zip(self.terms, self._like(other).terms, strict=False)])

    def __sub__(self, other: Any) -> "Series":
        return self + other * -1

    def __rsub__(self, other: Any) -> "Series":
        return self * -1 + other

    def __mul__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series([a * other for a in self.terms])
        a, b = self.terms, other.terms
        return Series([sum((a[j] * b[k - j] for j in range(k)), a[k] * b[0]) for k in range(min(len(a), len(b)))])

    def __truediv__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series([a / other for a in self.terms])
        quotient: list[Any] = []
        for k in range(min(len(self), len(other))):
            quotient.append((self[k] - sum(quotient[j] * other[k - j] for j in range(k))) / other[0])
        return Series(quotient)

    def __rtruediv__(self, other: Any) -> "Series":
        return self._like(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def compose(self, inner: "Series") -> "Series":
        """Substitute a series that has no constant term."""
        total = inner._like(self[-1])
        for coefficient in self.terms[-2::-1]:
            total = total * inner + coefficient
        return total

    def revert(self) -> "Series":
        """Return the inverse of a series that has no constant term, by Lagrange's formula."""
        ratio = 1 / Series(self.terms[1:])
        terms, power = [self[0], ratio[0]], ratio
        for k in range(2, len(self)):
            power = power * ratio
            terms.append(power[k - 1] / k)
        return Series(terms)
