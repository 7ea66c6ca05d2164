"""The protocols that ship with Oddball, one JSON file each."""

from importlib.resources import files

from p300.errors import InputError
from p300.protocols.schema import Protocol, parse_protocol


def preset_names() -> list[str]:
    found = files(__name__).iterdir()
    return sorted(file.name.removesuffix(".json") for file in found if file.name.endswith(".json"))


def load_preset(name: str) -> Protocol:
    if name not in preset_names():
        raise InputError(
            f"there is no preset called {name!r}; choose from {', '.join(preset_names())}"
        )
    return parse_protocol(files(__name__).joinpath(f"{name}.json").read_bytes())
