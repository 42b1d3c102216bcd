"""The base of the immutable public objects."""

from typing import NoReturn, TypeVar

from .caching import cached_property


class Frozen:
    """Refuses assignment, and leaves cached properties out of pickles."""

    def _set(self, **fields: object) -> None:
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one")

    def __getstate__(self) -> dict[str, object]:
        fields = self.__dict__.copy()
        return {k: v for k, v in fields.items() if not isinstance(getattr(type(self), k, None), cached_property)}


Made = TypeVar("Made", bound=Frozen)


def with_fields(made: Made, **fields: object) -> Made:
    """Fill in an object that has just been made, where its constructor is not the package's to choose."""
    vars(made).update(fields)
    return made
