from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import admin
from django.contrib.auth.views import PasswordChangeView
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from django.urls import reverse

from studyserver.core.errors import TooManyError
from studyserver.web.site.once import acts_once
from studyserver.web.site.throttled import LoginForm, PasswordForm, wait_page
from studyserver.web.site.verification import login_note, verified_only

# The admin's own pages that every account needs. None is the page for an unknown address.
OPEN_PAGES = {"index", "logout", "password_change", "password_change_done", "jsi18n", None}

SECTIONS = {
    "Set-up": ["Study", "Subject", "ProtocolVersion", "Station", "Session"],
    "Data": ["RunResult", "StoredRun", "StoredModel", "Training", "Job"],
    "Access": ["AnalystToken", "User"],
}


class OddballSite(admin.AdminSite):
    site_header = site_title = "Oddball"
    index_title = "Your studies"
    site_url = None
    index_template = "admin/overview.html"
    login_form = LoginForm

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        try:
            response = acts_once(super().login)(request, extra_context)
        except TooManyError as refusal:
            return wait_page(request, refusal)
        login_note(request, response)
        return response

    def password_change(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> Any:
        view = PasswordChangeView.as_view(
            form_class=PasswordForm,
            success_url=reverse("admin:password_change_done"),
            extra_context=self.each_context(request) | (extra_context or {}),
        )
        try:
            return view(request)
        except TooManyError as refusal:
            return wait_page(request, refusal)

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Any:
        """Wrap a page of the admin, so that it honours the second factor and its forms act once.

        The admin's tables are kept to superusers, since they hold every study's rows.
        """

        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            match = request.resolver_match
            is_table = match and match.app_name == "admin" and match.url_name not in OPEN_PAGES
            if is_table and not request.user.is_superuser:
                raise PermissionDenied("The server's tables are for its administrators.")
            return view(request, *args, **kwargs)

        return acts_once(super().admin_view(verified_only(guarded), cacheable))

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """List the pages in the order that a study needs them, instead of one app at a time."""
        if not request.user.is_superuser:
            return []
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
