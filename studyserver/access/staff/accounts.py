"""Rights over the whole server: being an administrator, and having an account that is on."""

from django.contrib.auth.models import User
from django.db.models import QuerySet

from studyserver.access.audit.services import audit_record
from studyserver.access.staff.models import Role
from studyserver.access.studies.models import AnalystToken, Study
from studyserver.access.studies.services import analyst_tokens_working


def accounts_lock() -> None:
    """Lock the accounts until the transaction ends, so two administrators can't both step down."""
    list(User.objects.select_for_update(no_key=True).order_by("pk").values_list("pk"))


def is_last_administrator(user: User) -> bool:
    """Whether, as stored, this is the only administrator who can log in."""
    active = User.objects.filter(is_superuser=True, is_active=True, is_staff=True)
    return [one.pk for one in active if one.has_usable_password()] == [user.pk]


def account_tokens_at_stake(*, before: User, after: User) -> list[AnalystToken]:
    """The account's tokens in the studies where this change takes rights away."""
    tokens = analyst_tokens_working(owner=before)
    if before.is_active and not after.is_active:
        return list(tokens)
    if before.is_superuser and not after.is_superuser:
        coordinated = before.memberships.filter(role=Role.COORDINATOR).values("study")
        return list(tokens.exclude(study__in=coordinated))
    return []


def account_audit(*, before: User, after: User, by: object) -> None:
    """Record a change of an account's rights in the trail of each study that it could open."""
    changes = []
    if before.is_superuser != after.is_superuser:
        changes.append(
            f"Made {after} an administrator, who coordinates every study and sees names."
            if after.is_superuser
            else f"Took the right of administrator from {after}."
        )
    if before.is_active != after.is_active:
        who = f"the administrator {after}" if after.is_superuser else after
        changes.append(f"Switched {'on' if after.is_active else 'off'} the account of {who}.")
    for study in studies_of(before if before.is_superuser else after) if changes else ():
        audit_record(study=study, actor=by, what=" ".join(changes))


def studies_of(user: User) -> QuerySet[Study]:
    return (
        Study.objects.all() if user.is_superuser else Study.objects.filter(memberships__user=user)
    )
