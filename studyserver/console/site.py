from typing import Any

from django.contrib import admin
from django.http import HttpRequest

SECTIONS = {
    "Set-up": ["Study", "Subject", "ProtocolVersion", "Station", "Session"],
    "Data": ["RunResult", "StoredRun", "StoredModel", "Training", "Job"],
    "Access": ["AnalystToken", "User", "Group"],
}


class Console(admin.AdminSite):
    site_header = site_title = "Oddball"
    index_title = "Studies and their data"
    site_url = None
    index_template = "admin/overview.html"

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """List the pages in the order that a study needs them, instead of one app at a time."""
        apps = super().get_app_list(request, app_label)
        if app_label is not None:
            return apps
        pages = {page["object_name"]: page for app in apps for page in app["models"]}
        sections = {
            title: [pages.pop(name) for name in names if name in pages]
            for title, names in SECTIONS.items()
        }
        sections["Other"] = list(pages.values())
        return [
            {"name": title, "app_label": title.lower(), "app_url": "#", "models": members}
            for title, members in sections.items()
            if members
        ]
