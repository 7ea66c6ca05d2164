"""Names for methods, paradigms and stopping rules."""

from pkgutil import resolve_name
from typing import Generic, TypeVar

from p300.errors import InputError

T = TypeVar("T")


class Registry(Generic[T]):
    """Classes by name, each imported when first used, so nobody waits for one that they don't."""

    def __init__(self, noun: str, places: dict[str, str]) -> None:
        self._noun = noun
        self._places = places

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._places)

    def __getitem__(self, name: object) -> type[T]:
        if name is None:
            raise InputError(f"no {self._noun} is named; choose from {', '.join(self.names)}")
        if not isinstance(name, str) or name not in self._places:
            raise InputError(
                f"there is no {self._noun} called {name!r}; choose from {', '.join(self.names)}"
            )
        found: type[T] = resolve_name(self._places[name])
        return found
