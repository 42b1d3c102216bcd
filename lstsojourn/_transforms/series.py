"""Truncated power series over any kind of number. They carry moments: coefficient k is E[X**k] / k!."""

from collections.abc import Sequence

from .._core.arithmetic import Coefficient


class Series:
    """A power series in x = -s, cut off after a fixed number of terms."""

    __slots__ = ("terms",)

    def __init__(self, terms: Sequence[Coefficient]) -> None:
        self.terms = list(terms)

    def __getitem__(self, k: int) -> Coefficient:
        return self.terms[k]

    def __len__(self) -> int:
        return len(self.terms)

    def _like(self, other: Coefficient) -> "Series":
        if isinstance(other, Series):
            return other
        zeros = [0 * other] * (len(self) - 1)
        return Series([other, *zeros])

    def __add__(self, other: Coefficient) -> "Series":
        return Series([a + b for a, b in zip(self.terms, self._like(other).terms, strict=False)])

    def __sub__(self, other: Coefficient) -> "Series":
        return self + other * -1

    def __rsub__(self, other: Coefficient) -> "Series":
        return self * -1 + other

    def __mul__(self, other: Coefficient) -> "Series":
        if not isinstance(other, Series):
            return Series([a * other for a in self.terms])
        a = self.terms
        b = other.terms
        return Series([sum((a[j] * b[k - j] for j in range(k)), a[k] * b[0]) for k in range(min(len(a), len(b)))])

    def __truediv__(self, other: Coefficient) -> "Series":
        if not isinstance(other, Series):
            return Series([a / other for a in self.terms])
        quotient: list[Coefficient] = []
        for k in range(min(len(self), len(other))):
            quotient.append((self[k] - sum(quotient[j] * other[k - j] for j in range(k))) / other[0])
        return Series(quotient)

    def __rtruediv__(self, other: Coefficient) -> "Series":
        return self._like(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def compose(self, inner: "Series") -> "Series":
        """Substitute a series that has no constant term."""
        total = inner * 0 + self[-1]
        for coefficient in self.terms[-2::-1]:
            total = total * inner + coefficient
        return total

    def revert(self) -> "Series":
        """Return the inverse of a series that has no constant term, by Lagrange's formula."""
        ratio = 1 / Series(self.terms[1:])
        terms = [self[0], ratio[0]]
        power = ratio
        for k in range(2, len(self)):
            power = power * ratio
            terms.append(power[k - 1] / k)
        return Series(terms)
