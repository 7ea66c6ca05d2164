"""`oddball methods`: the methods on this computer, and whether each plug-in can be imported."""

import argparse
import json
from typing import Any

from p300.errors import InputError


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "methods",
        help="list the methods, and check those that packages add",
        description="List the built-in methods and those that installed packages add, with the "
        "options of the latter or the reason why one can't be used.",
    )
    parser.set_defaults(run=_run)


def _run(_: argparse.Namespace) -> None:
    from p300.methods import METHODS
    from p300.methods.plugins.finding import entries, load_plugin

    print(f"Built in: {', '.join(METHODS.names)}")
    for name in dict.fromkeys(entry.name for entry in entries()):
        try:
            plugin = load_plugin(name)
        except InputError as error:
            print(f"\n{name}: not usable, since {error}")
            continue
        print(f"\n{name}, from {plugin.entry.package} {plugin.version}. {plugin.summary}".rstrip())
        for key, option in plugin.options.items():
            default = " (required)" if option.required else f"={json.dumps(option.default)}"
            print(f"  {key}{default}  {option.help}".rstrip())
