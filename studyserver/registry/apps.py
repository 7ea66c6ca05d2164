from django.apps import AppConfig


class RegistryConfig(AppConfig):
    name = "studyserver.registry"
    verbose_name = "Models"
