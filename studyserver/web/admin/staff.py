"""Accounts. Rights inside a study are given on that study's staff page."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, cast

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.forms import AdminPasswordChangeForm, UserChangeForm
from django.contrib.auth.models import Group, Permission, User
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html
from django_otp.plugins.otp_totp.models import TOTPDevice

from studyserver.access.staff.accounts import (
    account_audit,
    account_tokens_at_stake,
    accounts_lock,
    is_last_administrator,
)
from studyserver.access.staff.services import owned_tokens_settle
from studyserver.access.studies.services import analyst_tokens_working
from studyserver.web.pages.second_factor.views import reset
from studyserver.web.site.forms import EditsStored

admin.site.unregister([Group, User, TOTPDevice])  # A device's page would show its key.

RIGHTS = ("is_active", "creates_studies", "is_superuser")


def _right_to_create() -> Permission:
    return Permission.objects.get(content_type__app_label="studies", codename="add_study")


def _last_administrator(user: User) -> str:
    return f"{user} is the server's last administrator. Make someone else one first."


class AccountForm(EditsStored, UserChangeForm[User]):
    creates_studies = forms.BooleanField(
        label="May create studies",
        required=False,
        help_text="Whoever creates a study becomes its coordinator.",
    )
    revoke_tokens = forms.BooleanField(label="Revoke their tokens", required=False, initial=True)
    seen = forms.CharField(required=False)  # Declared, so that a fieldset may name it.

    def __init__(self, *args: Any, instance: User, **kwargs: Any) -> None:
        kwargs["initial"] = {
            "creates_studies": instance.user_permissions.contains(_right_to_create())
        }
        super().__init__(*args, instance=instance, **kwargs)
        self.before = copy(instance)  # Validation writes to the instance.
        self.fields["is_superuser"].label = "Administrator"
        self.fields["is_superuser"].help_text = "Manages accounts, and coordinates every study."
        tokens = [f"“{one.label}” in {one.study}" for one in analyst_tokens_working(owner=instance)]
        if tokens:
            self.fields["revoke_tokens"].help_text = format_html(
                "Applies only if you switch the account off, or take away the right of "
                "administrator, in the studies that this closes to them. They own: {}.",
                ", ".join(tokens),
            )
        else:
            self.fields["revoke_tokens"] = forms.BooleanField(
                required=False, widget=forms.HiddenInput
            )

    def clean(self) -> dict[str, Any]:
        super().clean()
        if is_last_administrator(self.before):
            for right in ("is_active", "is_superuser"):
                if not self.cleaned_data.get(right):
                    self.add_error(right, _last_administrator(self.before))
        return self.cleaned_data


class AccountPasswordForm(AdminPasswordChangeForm):
    def clean(self) -> Any:
        if self.cleaned_data.get("usable_password") == "false" and is_last_administrator(self.user):
            raise forms.ValidationError(_last_administrator(self.user))
        return super().clean()


@admin.register(User)
class AccountAdmin(UserAdmin[User]):
    form = AccountForm
    change_password_form = AccountPasswordForm
    list_display = ("username", "is_active", "is_superuser", "second_factor", "last_login")
    list_filter = ("is_active", "is_superuser")
    fieldsets = (
        (None, {"fields": ("username", "password", "second_factor", "last_login")}),
        ("Rights", {"fields": (*RIGHTS, "revoke_tokens", "seen")}),
    )

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> list[str]:
        # The audit trail goes by user name.
        return ["username", "second_factor", "last_login"] if obj else []

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(reset)
        own = path("<int:account_id>/reset-second-factor/", view, name="auth_user_reset")
        return [own, *super().get_urls()]

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        devices = TOTPDevice.objects.filter(user=OuterRef("pk"), confirmed=True)
        return super().get_queryset(request).annotate(has_device=Exists(devices))

    @admin.display(description="Second factor", ordering="has_device")
    def second_factor(self, user: User) -> str:
        if not vars(user)["has_device"]:
            return "None"
        address = reverse("admin:auth_user_reset", args=[user.pk])
        return format_html('Set up (<a href="{}">reset</a>)', address)

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        return False  # Switch it off instead, so that nobody else can take its name.

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        with _one_at_a_time(request):
            return super().changeform_view(request, *args, **kwargs)

    def user_change_password(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        with _one_at_a_time(request):
            return super().user_change_password(request, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        obj.is_staff = True
        obj.save()
        if not change:
            return
        if form.cleaned_data["creates_studies"]:
            obj.user_permissions.add(_right_to_create())
        else:
            obj.user_permissions.remove(_right_to_create())
        by = cast(User, request.user)
        account_audit(before=form.before, after=obj, by=by)
        tokens = account_tokens_at_stake(before=form.before, after=obj)
        revoke = form.cleaned_data["revoke_tokens"]
        for note in owned_tokens_settle(tokens=tokens, revoke=revoke, by=by):
            messages.success(request, note)
        vars(obj)["changed_rights"] = [
            str(form.fields[name].label) for name in RIGHTS if name in form.changed_data
        ]

    def log_change(self, request: HttpRequest, obj: User, message: Any) -> Any:
        changed = vars(obj).get("changed_rights")
        if changed is None:  # The page that sets a password.
            return super().log_change(request, obj, message)
        return changed and super().log_change(request, obj, [{"changed": {"fields": changed}}])

    def response_change(self, request: HttpRequest, obj: User) -> HttpResponse:
        if not vars(obj)["changed_rights"]:
            messages.warning(request, f"{obj} has these rights already. Nothing was changed.")
            return redirect("admin:auth_user_changelist")
        response = super().response_change(request, obj)
        stepped_down = obj == request.user and not (obj.is_superuser and obj.is_active)
        return redirect("admin:index") if stepped_down else response


@contextmanager
def _one_at_a_time(request: HttpRequest) -> Iterator[None]:
    if request.method != "POST":
        yield
        return
    with transaction.atomic():
        accounts_lock()
        yield
