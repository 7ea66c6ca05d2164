"""Accounts. Rights inside a study are given on that study's staff page."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.forms import UserChangeForm
from django.contrib.auth.models import Group, Permission, User
from django.http import HttpRequest

admin.site.unregister([Group, User])


def _right_to_create() -> Permission:
    return Permission.objects.get(content_type__app_label="studies", codename="add_study")


class AccountForm(UserChangeForm[User]):
    creates_studies = forms.BooleanField(
        label="May create studies",
        required=False,
        help_text="Whoever creates a study becomes its coordinator.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["creates_studies"] = self.instance.user_permissions.contains(
            _right_to_create()
        )
        self.fields["is_superuser"].label = "Administrator"
        self.fields["is_superuser"].help_text = "Manages accounts, and coordinates every study."


@admin.register(User)
class AccountAdmin(UserAdmin[User]):
    form = AccountForm
    list_display = ("username", "is_active", "is_superuser", "last_login")
    list_filter = ("is_active", "is_superuser")
    fieldsets = (
        (None, {"fields": ("username", "password", "last_login")}),
        ("Rights", {"fields": ("is_active", "creates_studies", "is_superuser")}),
    )

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[str]:
        return ["username", "last_login"] if obj else []  # The audit trail goes by user name.

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        return False  # Switch it off instead, so that nobody else can take its name.

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        obj.is_staff = True
        obj.save()
        if form.cleaned_data.get("creates_studies"):
            obj.user_permissions.add(_right_to_create())
        else:
            obj.user_permissions.remove(_right_to_create())
