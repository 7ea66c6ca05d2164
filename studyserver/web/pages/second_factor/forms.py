from typing import Any, cast

from django import forms
from django.contrib.auth.models import User
from django.http import HttpRequest
from django_otp.plugins.otp_totp.models import TOTPDevice

from studyserver.access.staff.second_factor import time_step_of
from studyserver.core.throttling.rules import PASSWORD_CHANGE, Counter, account_key
from studyserver.core.throttling.services import attempt

_CODE_BOX = {"autocomplete": "one-time-code", "autocapitalize": "none", "spellcheck": "false"}


class CodeForm(forms.Form):
    code = forms.CharField(max_length=100, widget=forms.TextInput(_CODE_BOX | {"autofocus": True}))


class ChangeForm(forms.Form):
    """Asks for the password, so that a browser left logged in can't change a second factor.

    device_id: the device that there was when the page was opened, since another tab may change it.
    """

    device_id = forms.IntegerField(required=False, widget=forms.HiddenInput)
    password = forms.CharField(
        label="Your password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )

    def __init__(self, request: HttpRequest, device: TOTPDevice | None) -> None:
        super().__init__(request.POST or None, initial={"device_id": device and device.pk})
        self.user = cast(User, request.user)

    def clean_password(self) -> None:
        with attempt(Counter(PASSWORD_CHANGE, account_key(self.user)), wrong=forms.ValidationError):
            if not self.user.check_password(self.cleaned_data["password"]):
                raise forms.ValidationError("That is not your password.")


class SetupForm(ChangeForm):
    """Once it is valid, `step` is the time step of the code that was typed."""

    code = forms.CharField(
        label="The app's six-digit code",
        max_length=100,
        widget=forms.TextInput(_CODE_BOX | {"inputmode": "numeric"}),
    )

    def __init__(self, *args: Any, new: TOTPDevice) -> None:
        super().__init__(*args)
        self.new = new

    def clean_code(self) -> None:
        step = time_step_of(device=self.new, typed=self.cleaned_data["code"])
        if step is None:
            raise forms.ValidationError(
                "That is not the present code for the key on this page. "
                "Scan it again, or check your phone's clock."
            )
        self.step = step
