from django.contrib.admin import apps


class SiteConfig(apps.AdminConfig):
    default_site = "studyserver.web.site.site.OddballSite"
