"""Print the names that outsiders rely on, as JSON. Every release and the present code run this."""

import argparse
import json
import os
import re
from importlib.metadata import distribution
from pkgutil import resolve_name
from unittest import mock

import django
from django.apps import apps
from django.core.management import get_commands, load_command_class
from django.test import Client
from django.urls import URLResolver, get_resolver


def routes(resolver, prefix=""):
    for entry in resolver.url_patterns:
        route = prefix + str(entry.pattern)
        if isinstance(entry, URLResolver):
            yield from routes(entry, route)
        elif choice := re.search(r"\(\?P<app_label>(.*?)\)", route):  # The admin's page of an app.
            yield from (route.replace(choice[0], label) for label in choice[1].split("|"))
        else:
            yield re.sub(r"(<\w+):\w+>", r"\1>", route)  # A parameter's name is no part of a URL.


def operations():
    schema = Client(headers={"Host": "localhost"}).get("/api/v1/openapi.json").json()
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            yield f"{method} {path}"
            for parameter in operation.get("parameters", []):
                yield f"{method} {path} {parameter['name']}"


def usages(parser, command):
    """The command, each of its flags, and the same for each subcommand."""
    yield command
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from usages(subparser, f"{command} {name}")


def server_usages():
    for name, app in get_commands().items():
        if not app.startswith("django."):
            parser = load_command_class(app, name).create_parser("oddball-server", name)
            yield from usages(parser, f"oddball-server {name}")


class StopBeforeParsing(BaseException):
    pass


def script_usages(name):
    """Start an installed command, and stop it once it has built its parser."""

    def stop(parser, *_):
        raise StopBeforeParsing(parser)

    main = distribution("oddball").entry_points[name].load()
    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_known_args", stop):
            main()
    except StopBeforeParsing as stopped:
        yield from usages(stopped.args[0], name)


os.environ["DJANGO_SETTINGS_MODULE"] = "studyserver.settings"
django.setup()
celery = resolve_name("workers.app:app")
celery.loader.import_default_modules()
assert callable(resolve_name("studyserver.asgi:application"))

surface = {
    "files": [
        resolve_name(name).__file__
        for name in ("p300", "studyserver.settings", "studyserver.asgi", "workers.app")
    ],
    "app labels": list(apps.app_configs),
    "tables": [f"{model._meta.label} in {model._meta.db_table}" for model in apps.get_models()],
    "tasks": [name for name in celery.tasks if not name.startswith("celery.")],
    "queues": list(celery.amqp.queues),
    "URLs": list(routes(get_resolver())),
    "API parameters": list(operations()),
    "server commands": list(server_usages()),
    "analyst commands": list(script_usages("oddball")),
    "agent commands": list(script_usages("oddball-agent")),
}
print(json.dumps(surface))
