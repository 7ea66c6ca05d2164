"""Building blocks for the apps' admin classes."""

from collections.abc import Iterable
from typing import Any

from django.contrib import admin
from django.db.models import Model
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join

NOTHING = "–"


class ReadOnly:
    """Makes an admin class read-only.

    Rows change through a study's pages, which apply its rules and keep its audit trail.
    """

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class ReadOnlyInline(ReadOnly, admin.TabularInline[Any, Any]):
    extra = 0


def link(row: Model | None, text: object = None) -> str:
    if row is None:
        return NOTHING
    page = reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_change", args=[row.pk])
    return format_html('<a href="{}">{}</a>', page, row if text is None else text)


def badge(text: str, tone: str) -> str:
    """A coloured label. `tone` is a state's name, to which oddball/admin.css gives a colour."""
    return format_html('<span class="badge badge-{}">{}</span>', tone, text)


def origin(*, simulated: bool, source: str) -> str:
    return badge("Simulated", "simulated") if simulated else source.capitalize() or NOTHING


def lines(texts: Iterable[str]) -> str:
    return format_html_join("", "<div>{}</div>", ((text,) for text in texts)) or NOTHING


def spelling(text: str | None) -> str:
    return format_html('<span class="spelling">{}</span>', text) if text else NOTHING


def number(value: float | None, style: str) -> str:
    return NOTHING if value is None else format(value, style)
