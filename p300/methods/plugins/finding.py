"""Finding plug-ins in the installed packages' metadata, and importing one when it is wanted."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import Distribution, EntryPoint, distributions
from pathlib import Path
from typing import Any

from pydantic import JsonValue, ValidationError

from p300.errors import Fault, faults_of
from p300.methods import METHODS
from p300.methods.plugins.guard import PluginMissingError, guarded
from p300.methods.plugins.options import Option, options_of, takes_any_keyword

GROUP = "oddball.methods"
TIMES = "times_s"
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,59}")


@dataclass(frozen=True)
class Entry:
    """An entry point of the group. package: the name of its distribution, as pip compares it."""

    name: str
    package: str
    point: EntryPoint
    distribution: Distribution = field(compare=False)

    def __str__(self) -> str:
        return f"the method {self.name} of the package {self.package}"

    @property
    def name_problem(self) -> str | None:
        if self.name in METHODS.names:
            return f"{self} is ignored, because a built-in method has that name"
        if not _NAME.fullmatch(self.name):
            return f"{self} is ignored: a name takes up to 60 letters, digits, and any of - _ ."
        return None


@dataclass(frozen=True, eq=False)
class Plugin:
    """An entry point that has been imported. version: of its package at that moment."""

    entry: Entry
    version: str
    function: Callable[..., Any]
    options: dict[str, Option]
    takes_times: bool
    takes_any_keyword: bool

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @property
    def defaults(self) -> dict[str, JsonValue]:
        return {key: option.default for key, option in self.options.items() if not option.required}

    def faults(self, given: Mapping[str, JsonValue]) -> list[Fault]:
        """What is wrong with these options, each at its place under "options"."""
        faults = [
            Fault("it is missing", (("options", key),))
            for key, option in self.options.items()
            if option.required and key not in given
        ]
        for key, value in given.items():
            if key in self.options:
                try:
                    self.options[key].read(value)
                except ValidationError as error:
                    faults.append(faults_of(error, "options", key)[-1])
            elif not self.takes_any_keyword:
                cause = f"there is no such option; it has {', '.join(self.options) or 'none'}"
                faults.append(Fault(cause, (("options", key),)))
        return faults

    def keywords(self, given: Mapping[str, JsonValue]) -> dict[str, Any]:
        """An option at its default is left to the function, since JSON has no tuples."""
        defaults = self.defaults
        return {
            key: self.options.get(key, Option()).read(value)
            for key, value in given.items()
            if key not in defaults or value != defaults[key]
        }


def entries() -> tuple[Entry, ...]:
    """Every entry point of the group. Nothing is imported."""
    changed = []
    for folder in sys.path:
        with suppress(OSError):
            changed.append((folder, Path(folder).stat().st_mtime_ns))
    return _entries(tuple(changed))


def plugin_names() -> list[str]:
    return list(dict.fromkeys(entry.name for entry in entries() if not entry.name_problem))


def load_plugin(name: str, package: str | None = None) -> Plugin:
    """Import a plug-in. package: the one that it must come from, if that is known."""
    found = [entry for entry in entries() if entry.name == name]
    own = [entry for entry in found if package in (None, entry.package)]
    if not own and package:
        other = f"; the package {found[0].package} has a method of that name" if found else ""
        raise PluginMissingError(
            f"the method {name} needs the package {package}, which is not installed on this "
            f"computer or no longer adds it{other}"
        )
    if not own:
        raise PluginMissingError(
            f"there is no method called {name!r}; choose from "
            f"{', '.join([*METHODS.names, *plugin_names()])}, or install the package that adds it"
        )
    if problem := own[0].name_problem:
        raise PluginMissingError(problem)
    if len(own) > 1:
        raise PluginMissingError(
            f"the packages {' and '.join(entry.package for entry in own)} each add a method "
            f"called {name}; uninstall or rename one"
        )
    return _imported(own[0], tuple(sys.path))


@lru_cache(maxsize=1)
def _entries(_folders: object) -> tuple[Entry, ...]:
    """Read again only when a folder of packages has changed."""
    found: dict[tuple[str, str], Entry] = {}
    for distribution in distributions():
        with suppress(Exception):  # One package's broken metadata must not hide the others'.
            for point in distribution.entry_points.select(group=GROUP):
                package = re.sub(r"[-_.]+", "-", distribution.name).lower()
                entry = Entry(point.name, package, point, distribution)
                found.setdefault((point.name, package), entry)  # The first on the path, as imports.
    return tuple(found[key] for key in sorted(found))


@lru_cache(maxsize=256)
def _imported(entry: Entry, _path: object) -> Plugin:
    with guarded(str(entry), "to import", PluginMissingError):
        function = entry.point.load()
        if not callable(function):
            raise PluginMissingError(f"{entry} points at {entry.point.value}, which is no function")
        options = options_of(function)
        takes_times = options.pop(TIMES, None) is not None
        version = str(entry.distribution.version)
        return Plugin(entry, version, function, options, takes_times, takes_any_keyword(function))
