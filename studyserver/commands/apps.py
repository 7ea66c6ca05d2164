from django.apps import AppConfig


class CommandsConfig(AppConfig):
    name = "studyserver.commands"
    label = "launcher"
