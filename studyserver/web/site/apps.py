from django.contrib.admin import apps


class ConsoleConfig(apps.AdminConfig):
    default_site = "studyserver.web.site.site.Console"
