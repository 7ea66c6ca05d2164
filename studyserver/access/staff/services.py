from collections.abc import Iterable

from django.contrib.auth.models import User
from django.db import transaction

from studyserver.access.audit.services import audit_record
from studyserver.access.staff.models import Membership, Role
from studyserver.access.studies.models import AnalystToken, Study
from studyserver.core.credentials import tokens_revoke
from studyserver.core.errors import ConflictError


@transaction.atomic
def member_add(
    *, study: Study, user: User, role: str, sees_names: bool = False, may_reanalyse: bool = False
) -> Membership:
    if not user.is_active:
        raise ConflictError(
            "inactive", f"The account {user} is switched off. An administrator can switch it on."
        )
    membership, is_new = Membership.objects.get_or_create(
        study=study,
        user=user,
        defaults={"role": role, "sees_names": sees_names, "may_reanalyse": may_reanalyse},
    )
    if not is_new:
        raise ConflictError("member", f"{user} is on this study's staff already.")
    User.objects.filter(pk=user.pk).update(is_staff=True)  # Django's name for "may log in".
    return membership


@transaction.atomic
def member_change(
    *, membership: Membership, role: str, sees_names: bool, may_reanalyse: bool = False
) -> None:
    if role != Role.COORDINATOR:
        _keep_a_coordinator(membership)
    if role != Role.COORDINATOR or (membership.sees_names and not sees_names):
        _end_invitations(membership)
    membership.role, membership.sees_names = role, sees_names
    membership.may_reanalyse = may_reanalyse
    membership.save(update_fields=["role", "sees_names", "may_reanalyse"])


@transaction.atomic
def member_remove(*, membership: Membership) -> None:
    _keep_a_coordinator(membership)
    _end_invitations(membership)
    membership.delete()


def _keep_a_coordinator(leaving: Membership) -> None:
    # The lock stops two coordinators from removing each other at the same moment.
    study = Study.objects.select_for_update().get(pk=leaving.study_id)
    coordinators = study.memberships.filter(role=Role.COORDINATOR, user__is_active=True)
    if list(coordinators) == [leaving]:
        raise ConflictError(
            "last-coordinator",
            f"{leaving.user} is the study's last coordinator. Make someone else one first.",
        )


def _end_invitations(membership: Membership) -> None:
    """Revoke the member's unused invitations, which could give them back the rights they lose."""
    tokens_revoke(membership.study.invitations.filter(invited_by=membership.user))


def owned_tokens_settle(*, tokens: Iterable[AnalystToken], revoke: bool, by: User) -> list[str]:
    """Revoke or keep the tokens of someone who loses access. Audit and return what was done."""
    notes = []
    for token in tokens:
        named = f"the analyst token “{token.label}” of {token.owner}"
        if revoke and not tokens_revoke(AnalystToken.objects.filter(pk=token.pk)):
            continue
        notes.append(f"Revoked {named}." if revoke else f"Left {named} working.")
        audit_record(study=token.study, actor=by, what=notes[-1])
    return notes
