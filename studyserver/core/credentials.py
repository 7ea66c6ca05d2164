"""Bearer tokens. Only their hashes are stored, so a copy of the database opens nothing."""

import hashlib
import secrets
from datetime import timedelta
from typing import TypeVar

from django.db import models
from django.utils import timezone

from studyserver.core.errors import UnauthorisedError

USE_NOTED_EVERY = timedelta(minutes=1)  # Spares the database a write for every chunk.


class Token(models.Model):
    digest = models.CharField(max_length=64, unique=True, editable=False)
    hint = models.CharField("starts with", max_length=16, editable=False)
    created_at = models.DateTimeField("created", auto_now_add=True)
    last_used_at = models.DateTimeField("last used", null=True, editable=False)
    revoked_at = models.DateTimeField("revoked", null=True, editable=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.hint}…"

    @property
    def has_expired(self) -> bool:
        return False


AnyToken = TypeVar("AnyToken", bound=Token)


def digest_of(secret: str) -> str:
    """Hash a secret.

    A fast hash is enough: secrets are random, so there is no dictionary to try.
    """
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def token_issue(token: Token, *, prefix: str) -> str:
    """Save a new token and return its secret, which cannot be recovered afterwards."""
    secret = f"{prefix}_{secrets.token_urlsafe(32)}"
    token.digest = digest_of(secret)
    token.hint = secret[: len(prefix) + 5]
    token.save()
    return secret


def token_check(tokens: models.QuerySet[AnyToken], *, secret: str) -> AnyToken:
    token = tokens.filter(digest=digest_of(secret)).first()
    if token is None:
        raise UnauthorisedError(
            "unknown-token", f"This server knows no such {tokens.model._meta.verbose_name}."
        )
    if token.revoked_at is not None:
        raise UnauthorisedError(
            "revoked-token", "This token was revoked. Ask the study's coordinator for new access."
        )
    if token.has_expired:
        raise UnauthorisedError(
            "expired-token", "This token has expired. Ask the study's coordinator for a new one."
        )
    now = timezone.now()
    if token.last_used_at is None or now - token.last_used_at > USE_NOTED_EVERY:
        tokens.filter(pk=token.pk).update(last_used_at=now)
    return token


def tokens_revoke(tokens: models.QuerySet[AnyToken]) -> int:
    return tokens.filter(revoked_at=None).update(revoked_at=timezone.now())
