"""An account's second factor: one authenticator app (TOTP, RFC 6238), and its recovery codes."""

import re
import secrets
import unicodedata

from django.conf import settings
from django.contrib.admin.models import CHANGE, LogEntry
from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone
from django_otp.oath import TOTP
from django_otp.plugins.otp_totp.models import TOTPDevice

from studyserver.access.audit.services import audit_record
from studyserver.access.staff.accounts import studies_of
from studyserver.access.staff.models import RecoveryCode
from studyserver.core.credentials import digest_of
from studyserver.core.errors import ConflictError, UnauthorisedError
from studyserver.core.throttling.services import code_attempt

N_RECOVERY_CODES = 10
# Nothing that looks like 0 or 1. Sixteen of these hold 79 bits, so a fast hash is safe.
RECOVERY_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


def device_of(user: User) -> TOTPDevice | None:
    return TOTPDevice.objects.filter(user=user, confirmed=True).first()


def accounts_with_a_device() -> set[int]:
    return set(TOTPDevice.objects.filter(confirmed=True).values_list("user", flat=True))


def is_required_of(user: User) -> bool:
    """Whether the server demands a second factor of this account, as its rights stand."""
    return settings.REQUIRE_SECOND_FACTOR and (
        user.is_superuser or user.memberships.filter(sees_names=True).exists()
    )


def recovery_codes_left(device: TOTPDevice) -> int:
    return RecoveryCode.objects.filter(device=device).count()


def time_step_of(*, device: TOTPDevice, typed: str) -> int | None:
    """The time step, within the device's tolerance of the present one, that has this code."""
    code = _plain(typed)
    if not re.fullmatch(f"[0-9]{{{device.digits}}}", code):
        return None
    totp = TOTP(device.bin_key, device.step, device.t0, device.digits)
    totp.time = timezone.now().timestamp()
    return int(totp.t()) if totp.verify(int(code), device.tolerance) else None


def code_spend(*, device: TOTPDevice, typed: str, browser: str) -> bool:
    """Use up a code of the app's or a recovery code, and return whether it was a recovery code.

    It is spent by one conditional write, so of two requests with the same code only one passes.
    That comes after the throttle's verdict, so a block costs no recovery code.
    """
    recovery = RecoveryCode.objects.filter(device=device, digest=digest_of(_plain(typed)))
    with code_attempt(user=device.user, browser=browser, wrong=UnauthorisedError):
        step = time_step_of(device=device, typed=typed)
        if step is None and not recovery.exists():
            raise UnauthorisedError(
                "wrong-code",
                "That is neither the app's present code nor an unused recovery code. "
                "If the app's codes keep failing, check your phone's clock.",
            )
    with transaction.atomic():
        if step is not None:
            unspent = TOTPDevice.objects.filter(pk=device.pk, last_t__lt=step)
            if unspent.update(last_t=step, last_used_at=timezone.now()):
                return False
        elif recovery.delete()[0]:
            left = recovery_codes_left(device)
            _audit(
                device.user, device.user, f"Logged in with a recovery code, and has {left} left."
            )
            return True
    raise UnauthorisedError("used-code", "That code has been used. Wait for the app's next one.")


@transaction.atomic
def device_confirm(*, device: TOTPDevice, step: int, replaces: int | None) -> list[str]:
    """Store a new device whose code for `step` was typed, and return its recovery codes.

    replaces: the id of the device that the account had when the form was opened.
    """
    if old := _device_locked(device.user, replaces):
        old.delete()
    device.last_t = step
    device.save()
    what = "Moved their second factor to another app." if old else "Set up a second factor."
    _audit(device.user, device.user, what)
    return _recovery_codes_make(device)


@transaction.atomic
def recovery_codes_renew(*, user: User, device_id: int | None) -> list[str]:
    device = _existing(user, device_id)
    RecoveryCode.objects.filter(device=device).delete()
    _audit(user, user, "Made new recovery codes.")
    return _recovery_codes_make(device)


@transaction.atomic
def device_remove(*, user: User, device_id: int | None) -> None:
    if is_required_of(user):
        raise ConflictError(
            "required", "This server requires a second factor of everyone who may see names."
        )
    _existing(user, device_id).delete()
    _audit(user, user, "Removed their second factor.")


@transaction.atomic
def device_reset(*, user: User, device_id: int | None, by: User | str) -> None:
    """Delete the device and recovery codes of someone who lost them. by: a user or a command."""
    _existing(user, device_id).delete()
    _audit(user, by, f"Reset the second factor of {user}.")


def _device_locked(user: User, expected_id: int | None) -> TOTPDevice | None:
    """Lock the account and return its device, if that is still the one that the caller saw."""
    User.objects.select_for_update(no_key=True).get(pk=user.pk)
    device = device_of(user)
    if (device.pk if device else None) != expected_id:
        happened = "set up" if device else "removed"
        raise ConflictError(
            "changed", f"The second factor of {user} was {happened} after this page was opened."
        )
    return device


def _existing(user: User, device_id: int | None) -> TOTPDevice:
    if (device := _device_locked(user, device_id)) is None:
        raise ConflictError("no-device", f"{user} has no second factor.")
    return device


def _recovery_codes_make(device: TOTPDevice) -> list[str]:
    codes = [
        "-".join("".join(secrets.choice(RECOVERY_ALPHABET) for _ in range(4)) for _ in range(4))
        for _ in range(N_RECOVERY_CODES)
    ]
    RecoveryCode.objects.bulk_create(
        RecoveryCode(device=device, digest=digest_of(_plain(code))) for code in codes
    )
    return codes


def _plain(typed: str) -> str:
    """A code without its spaces, dashes and capitals, and with full-width digits as plain ones."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).lower()


def _audit(user: User, by: User | str, what: str) -> None:
    """Write to the trail of each of the account's studies, and to the account's own history."""
    for study in studies_of(user):
        audit_record(study=study, actor=by, what=what)
    if isinstance(by, str):  # An entry of the history must name an account.
        by, what = user, f"{what} This was done by the command {by}."
    LogEntry.objects.log_actions(by.pk, User.objects.filter(pk=user.pk), CHANGE, what)
