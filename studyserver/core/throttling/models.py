from django.conf import settings
from django.db import models


class Tally(models.Model):
    """The failures that one rule has counted in a period, which began with the first of them.

    account: see `rules.account_key`. It and `address` are empty where the rule ignores them.
    A rule for known browsers has the browser's id as its address.
    """

    rule = models.CharField(max_length=32)
    account = models.CharField(max_length=32)
    address = models.CharField(max_length=64)
    failures = models.PositiveIntegerField(default=0)
    ends_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["rule", "account", "address"], name="one_tally")
        ]

    def __str__(self) -> str:
        return f"{self.rule}: {self.failures} failures"


class KnownAddress(models.Model):
    """An address from which an account has logged in. Failures elsewhere do not block it there."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    address = models.CharField(max_length=64)
    ends_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "address"], name="one_known_address")
        ]

    def __str__(self) -> str:
        return self.address
