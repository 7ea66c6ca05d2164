"""Recordings and a server's results, for analysts who work in Python.

Each name is imported when it is first used, since MNE, pandas and scikit-learn take seconds.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from p300 import __version__

if TYPE_CHECKING:
    from oddball.cache import clear_cache
    from oddball.decoder import Decoder
    from oddball.files import read_epochs
    from oddball.study import Study, connect
    from oddball.transport import ServerError
    from p300.errors import InputError

__all__ = [
    "Decoder",
    "InputError",
    "ServerError",
    "Study",
    "__version__",
    "clear_cache",
    "connect",
    "read_epochs",
]

_HOMES = {
    "Decoder": "oddball.decoder",
    "InputError": "p300.errors",
    "ServerError": "oddball.transport",
    "Study": "oddball.study",
    "clear_cache": "oddball.cache",
    "connect": "oddball.study",
    "read_epochs": "oddball.files",
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'oddball' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
