from django.conf import settings
from django.db import models

from studyserver.studies.models import Study


class Role(models.TextChoices):
    COORDINATOR = "coordinator"
    OPERATOR = "operator"
    ANALYST = "analyst"


class Membership(models.Model):
    study = models.ForeignKey(Study, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)
    sees_names = models.BooleanField("may see names and contacts", default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["study", "user"], name="member_once_per_study")
        ]

    def __str__(self) -> str:
        return f"{self.user}, {self.role} of {self.study}"
