from django.contrib.admin import apps


class ConsoleConfig(apps.AdminConfig):
    default_site = "studyserver.console.site.Console"
