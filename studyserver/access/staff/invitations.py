"""One-time links that make an account."""

from datetime import timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from studyserver.access.audit.services import audit_record
from studyserver.access.staff.models import Invitation, Membership
from studyserver.access.studies.models import Study
from studyserver.core.credentials import digest_of, token_issue, tokens_revoke
from studyserver.core.errors import ConflictError, NotFoundError

VALID_DAYS = 7


def invitations_open() -> QuerySet[Invitation]:
    unused = Invitation.objects.filter(revoked_at=None, expires_at__gt=timezone.now())
    return unused.exclude(invited_by__is_active=False)


@transaction.atomic
def setup_invite() -> str | None:
    """Make a link for the first administrator and return its secret, or None if accounts exist."""
    tokens_revoke(Invitation.objects.filter(study=None))
    return None if User.objects.exists() else _issue(Invitation())


@transaction.atomic
def member_invite(
    *,
    study: Study,
    username: str,
    role: str,
    sees_names: bool,
    by: User,
    may_reanalyse: bool = False,
) -> str:
    """Invite a new member, and return the link's secret.

    It replaces any earlier link for that name in this study.
    """
    tokens_revoke(study.invitations.filter(username__iexact=username))
    return _issue(
        Invitation(
            study=study,
            username=username,
            role=role,
            sees_names=sees_names,
            may_reanalyse=may_reanalyse,
            invited_by=by,
        )
    )


def invitation_find(*, secret: str) -> Invitation:
    invitation = invitations_open().select_related("study").filter(digest=digest_of(secret)).first()
    if invitation is None:
        raise NotFoundError(
            "unknown-link",
            "This link is incomplete, has expired or was already used. If you have set your "
            "password, log in. Otherwise ask whoever sent it for a new one.",
        )
    if invitation.study is None and User.objects.exists():
        raise ConflictError("set-up", "This server has been set up already.")
    if User.objects.filter(username__iexact=invitation.username).exists():
        raise ConflictError(
            "name-taken",
            "An account with this user name has been made since the link was sent. "
            "Ask the study's coordinator to add you again.",
        )
    return invitation


@transaction.atomic
def invitation_accept(*, invitation: Invitation, user: User) -> None:
    """Save `user`, a new account with its password set, and give it what the link promised."""
    if not tokens_revoke(Invitation.objects.filter(pk=invitation.pk)):  # Two tabs may race here.
        raise ConflictError("unknown-link", "This link was already used.")
    user.is_staff = True
    user.is_superuser = invitation.study is None
    user.save()
    if invitation.study is not None:
        Membership.objects.create(
            study=invitation.study,
            user=user,
            role=invitation.role,
            sees_names=invitation.sees_names,
            may_reanalyse=invitation.may_reanalyse,
        )
        audit_record(study=invitation.study, actor=user, what=f"Joined as {invitation.role}.")


def _issue(invitation: Invitation) -> str:
    invitation.expires_at = timezone.now() + timedelta(days=VALID_DAYS)
    return token_issue(invitation, prefix="odi")
