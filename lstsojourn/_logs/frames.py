"""The little that is used of pandas and Polars, described so that neither need be imported."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Protocol, Self, TypeGuard

import numpy as np
import pyarrow as pa


class _Index(Protocol):
    names: Sequence[Hashable]
    dtype: np.dtype[np.generic]


class _Series(Protocol):
    def slice(self, offset: int, length: int | None) -> Self: ...

    def to_arrow(self) -> pa.Array: ...


class PandasFrame(Protocol):
    columns: Collection[Hashable]
    index: _Index
    iloc: Mapping[tuple[slice, int], Iterable[object]]

    def __len__(self) -> int: ...

    def reset_index(self, *, names: Sequence[Hashable], drop: bool) -> Self: ...


class PolarsFrame(Protocol):
    columns: Collection[Hashable]

    def __len__(self) -> int: ...

    def to_series(self, index: int) -> _Series: ...


def is_frame(log: object) -> TypeGuard[PandasFrame | PolarsFrame]:
    return hasattr(type(log), "columns")


def is_pandas(frame: PandasFrame | PolarsFrame) -> TypeGuard[PandasFrame]:
    return hasattr(frame, "iloc")
