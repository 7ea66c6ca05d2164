"""Which classes and functions a plug-in's fitted state may name.

skops itself trusts scikit-learn's estimators, plain containers, and NumPy's and SciPy's arrays and
ufuncs. These rules judge whatever else it finds.
"""

import inspect
from collections.abc import Iterable
from importlib import import_module

from p300.methods.plugins.finding import Entry

_LIBRARIES = ("sklearn", "mne", "pyriemann")
# The libraries also have functions that fetch, write or run things, so only these may be named.
_NUMERIC_FUNCTIONS_IN = (
    "mne.decoding",
    "pyriemann.geometry",
    "pyriemann.utils",
    "sklearn.feature_selection",
    "sklearn.metrics",
)
_NEVER_IN = {"commands", "conftest", "datasets", "externals", "test", "testing", "tests", "main"}
_PLAIN = {
    "builtins.dict",
    "functools.partial",
    "numpy.dtype",
    *(f"numpy.{name}" for name in ("max", "mean", "median", "min", "std", "sum", "var")),
}
_ODDBALL = ("acquisition_agent", "oddball", "p300", "studyserver", "workers")


def untrusted(names: Iterable[str], entry: Entry) -> list[str]:
    """Those of these dotted names that a state of this plug-in must not hold."""
    modules, packages = _own_code(entry)

    def may_define(module: str, libraries: Iterable[str]) -> bool:
        if module in modules or _within(module, packages):
            return True
        parts = {part.strip("_") for part in module.split(".")}
        return _within(module, libraries) and not parts & _NEVER_IN

    def is_trusted(name: str) -> bool:
        module, _, attribute = name.rpartition(".")
        if not may_define(module, _LIBRARIES) or module.endswith("__main__"):
            return False  # Before importing it, since an import runs code.
        try:
            found = getattr(import_module(module), attribute)
        except (ImportError, AttributeError):
            return False
        # A module also holds all that it has imported, so the place of definition counts.
        home = str(getattr(found, "__module__", ""))
        if inspect.isclass(found):
            return may_define(home, _LIBRARIES)
        return inspect.isfunction(found) and may_define(home, _NUMERIC_FUNCTIONS_IN)

    return [name for name in names if name not in _PLAIN and not is_trusted(name)]


def _own_code(entry: Entry) -> tuple[set[str], list[str]]:
    """The plug-in's own modules, and the packages that are its own throughout."""
    module = entry.point.module
    if _within(module, _ODDBALL):
        return {module}, []
    installed = {
        ".".join([*file.parts[:-1], file.name.partition(".")[0]]).removesuffix(".__init__")
        for file in entry.distribution.files or ()
        if file.suffix in (".py", ".so", ".pyd")
    }
    if module in installed:
        return installed, []
    top = module.partition(".")[0]  # An editable install lists no sources.
    return {module}, [] if top in _LIBRARIES else [top]


def _within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)
