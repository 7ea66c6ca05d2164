from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from django.conf import settings
from django.db import models
from django.utils import timezone

from studyserver.core.credentials import Token

_RULE = (
    "They leave the results, analyses and exports, and other visits do not borrow them. "
    "A visit still trains on its own calibration: exclude a run to stop that. "
    "Untick this to get them back."
)


@cache
def time_zone_choices() -> list[tuple[str, str]]:
    names = sorted(available_timezones() - {"localtime", "Factory"})
    return [(name, name.replace("_", " ")) for name in names]


def server_time_zone() -> str:
    return settings.TIME_ZONE


class TimeZoneField(models.CharField[str, str]):
    """A time zone's name.

    Migrations see a plain `CharField`, since its choices and default depend on the machine.
    """

    def deconstruct(self) -> Any:
        name, _, args, options = super().deconstruct()
        plain = {key: value for key, value in options.items() if key not in ("choices", "default")}
        return name, "django.db.models.CharField", args, plain


class Study(models.Model):
    title = models.CharField(max_length=200)
    slug = models.SlugField(
        "short name", unique=True, help_text="Names the study in the API's addresses."
    )
    description = models.TextField(blank=True)
    simulated = models.BooleanField(
        default=False,
        help_text="A simulated study counts simulated runs in its results. "
        "A real study leaves them out.",
    )
    time_zone = TimeZoneField(
        max_length=64,
        choices=time_zone_choices,
        default=server_time_zone,
        help_text="The study's pages show and take times in this zone.",
    )
    requires_screening = models.BooleanField("screening", default=True)
    leave_out_badly_timed = models.BooleanField(
        "leave out badly timed runs",
        default=False,
        help_text="These are flagged for late flashes, lost samples or a wrong clock. " + _RULE,
    )
    leave_out_interrupted = models.BooleanField(
        "leave out interrupted runs",
        default=False,
        help_text="These were broken off before their end, and never repeated in full. " + _RULE,
    )
    created_at = models.DateTimeField("created", auto_now_add=True)

    class Meta:
        ordering = ["slug"]
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.title

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class AnalystToken(Token):
    """A bearer token that reads the results of one study, and nothing else."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="analyst_tokens")
    label = models.CharField(max_length=100, help_text="Who or what will use this token.")
    owner = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="analyst_tokens"
    )
    expires_at = models.DateTimeField("expires", null=True)

    @property
    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()
