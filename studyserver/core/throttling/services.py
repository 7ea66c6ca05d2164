"""Counts failed attempts in the database, which web processes share and which outlives Redis."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from studyserver.core.errors import TooManyError
from studyserver.core.throttling import rules
from studyserver.core.throttling.models import KnownAddress, Tally
from studyserver.core.throttling.rules import Counter


@contextmanager
def attempt(*counters: Counter, wrong: type[Exception]) -> Iterator[None]:
    """Throttle the check of a secret. The block must change nothing, and raise `wrong` on failure.

    Guesses that are sent together all pass the first look. So each verdict is given under a lock
    afterwards, and withheld, right or wrong, if the limit has been reached by then. Nothing is
    reserved beforehand, so any number of right answers can be under way at once.
    """
    _refuse_if_full(_tallies(counters))
    try:
        yield
    except wrong:
        _count_failure(counters)
        raise
    with transaction.atomic():
        _refuse_if_full(_tallies(counters).select_for_update())


@contextmanager
def login_attempt(
    *, username: str, address: str, wrong: type[Exception], browser: str = ""
) -> Iterator[None]:
    """Throttle a password. browser: its id, if the account has logged in with it before.

    Such a browser has a count of its own and no other, so no stranger's failures can block it.
    """
    user = User.objects.filter(username=username).first()
    account = rules.account_key(user, username)
    if browser:
        counters = [here := Counter(rules.LOGIN_BROWSER, account, browser)]
    else:
        here = Counter(rules.LOGIN, account, address)
        counters = [here, Counter(rules.LOGIN_ADDRESS, address=address)]
        known = KnownAddress.objects.filter(address=address, ends_at__gt=timezone.now())
        if not known.filter(user__username=username).exists():
            counters.append(Counter(rules.LOGIN_ACCOUNT, account))
    with attempt(*counters, wrong=wrong):
        yield
    _tallies([here]).delete()
    if user is not None:
        address_note(user=user, address=address)


def code_attempt(
    *, user: User, browser: str, wrong: type[Exception]
) -> AbstractContextManager[None]:
    """Throttle a second factor's code. A right one resets no count, which would help a guesser."""
    account = rules.account_key(user)
    if browser:
        return attempt(Counter(rules.CODE_BROWSER, account, browser), wrong=wrong)
    return attempt(Counter(rules.CODE, account), Counter(rules.CODE_DAY, account), wrong=wrong)


def address_note(*, user: User, address: str) -> None:
    ends_at = timezone.now() + rules.ADDRESS_KNOWN_FOR
    KnownAddress.objects.update_or_create(user=user, address=address, defaults={"ends_at": ends_at})


def blocks(tallies: QuerySet[Tally]) -> list[Tally]:
    """The tallies that have reached their limit and not yet expired."""
    now = timezone.now()
    return [
        tally
        for tally in tallies
        if tally.ends_at > now and tally.failures >= rules.RULES[tally.rule].failures
    ]


def throttles_sweep() -> None:
    now = timezone.now()
    for rows in (Tally.objects.all(), KnownAddress.objects.all()):
        if (ended := rows.filter(ends_at__lte=now)).exists():  # Spares SQLite its write lock.
            ended.delete()


def _tallies(counters: Sequence[Counter]) -> QuerySet[Tally]:
    """The counters' rows, ordered by rule so that two requests that lock them cannot deadlock."""
    wanted = Q(*(Q(**counter.key) for counter in counters), _connector=Q.OR)
    return Tally.objects.filter(wanted).order_by("rule")


@transaction.atomic
def _count_failure(counters: Sequence[Counter]) -> None:
    """Add a failure to each counter, or raise if one is full.

    That rolls the others back, so attempts during a block count against nobody.
    """
    now = timezone.now()
    for counter in sorted(counters, key=lambda counter: counter.rule.name):
        tally, _ = Tally.objects.select_for_update().get_or_create(
            defaults={"ends_at": now}, **counter.key
        )
        if tally.ends_at <= now or not tally.failures:
            tally.failures, tally.ends_at = 0, now + counter.rule.period
        if tally.failures >= counter.rule.failures:
            raise _refusal(tally)
        tally.failures += 1
        tally.save()


def _refuse_if_full(tallies: QuerySet[Tally]) -> None:
    if full := blocks(tallies):
        raise _refusal(max(full, key=lambda tally: tally.ends_at))


def _refusal(tally: Tally) -> TooManyError:
    seconds = max(1, math.ceil((tally.ends_at - timezone.now()).total_seconds()))
    minutes = math.ceil(seconds / 60)
    wait, unit = (minutes, "minute") if minutes <= 60 else (math.ceil(minutes / 60), "hour")
    return TooManyError(
        "too-many-attempts",
        f"There have been too many {rules.RULES[tally.rule].what}. Try again in {wait} "
        f"{unit}{'s' * (wait > 1)}, or ask the server's administrator to lift the block.",
        retry_after_s=seconds,
    )
