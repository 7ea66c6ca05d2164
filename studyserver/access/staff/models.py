from django.conf import settings
from django.db import models

from studyserver.access.studies.models import Study
from studyserver.core.credentials import Token


class Role(models.TextChoices):
    COORDINATOR = "coordinator"
    OPERATOR = "operator"
    ANALYST = "analyst"


class Membership(models.Model):
    study = models.ForeignKey(Study, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)
    sees_names = models.BooleanField("may see names and contacts", default=False)
    may_reanalyse = models.BooleanField("may start reanalyses", default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["study", "user"], name="member_once_per_study")
        ]

    def __str__(self) -> str:
        return f"{self.user}, {self.role} of {self.study}"


class Invitation(Token):
    """A link that makes one new account. Without a study, it makes the first administrator.

    The account does not exist until the link is used, so a link can never open someone else's.
    """

    study = models.ForeignKey(Study, models.CASCADE, null=True, related_name="invitations")
    invited_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, null=True, related_name="invitations"
    )
    username = models.CharField(max_length=150, blank=True)
    role = models.CharField(max_length=16, choices=Role, blank=True)
    sees_names = models.BooleanField(default=False)
    may_reanalyse = models.BooleanField(default=False)
    expires_at = models.DateTimeField()


class RecoveryCode(models.Model):
    """The hash of a code that stands in for the authenticator app once, and is then deleted."""

    device = models.ForeignKey("otp_totp.TOTPDevice", models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return "A recovery code"
