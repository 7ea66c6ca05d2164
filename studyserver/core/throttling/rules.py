"""The limits on failed attempts, and whether each counts by account, by address or by both."""

from dataclasses import dataclass
from datetime import timedelta

from django.contrib.auth.models import User
from django.utils.crypto import salted_hmac

PERIOD = timedelta(minutes=15)
ADDRESS_KNOWN_FOR = BROWSER_KNOWN_FOR = timedelta(days=90)


@dataclass(frozen=True)
class Rule:
    """A limit on failures in one period. `what` completes "There have been too many"."""

    name: str
    failures: int
    what: str
    period: timedelta = PERIOD


LOGIN = Rule("login", 10, "failed logins with this user name from your network")
LOGIN_ADDRESS = Rule("login-address", 100, "failed logins from your network")
LOGIN_ACCOUNT = Rule("login-account", 50, "failed logins with this user name")
LOGIN_BROWSER = Rule("login-browser", 10, "failed logins with this user name from this browser")
CODE = Rule("code", 10, "wrong codes for this account")
CODE_DAY = Rule("code-day", 50, "wrong codes for this account in one day", timedelta(days=1))
CODE_BROWSER = Rule("code-browser", 10, "wrong codes from this browser")
PASSWORD_CHANGE = Rule("password-change", 10, "wrong passwords")
ENROLMENT = Rule("enrolment", 30, "wrong enrolment codes from your network")
LINK = Rule("link", 60, "requests from your network for links that do not work")

RULES = {
    rule.name: rule
    for rule in (
        LOGIN,
        LOGIN_ADDRESS,
        LOGIN_ACCOUNT,
        LOGIN_BROWSER,
        CODE,
        CODE_DAY,
        CODE_BROWSER,
        PASSWORD_CHANGE,
        ENROLMENT,
        LINK,
    )
}


@dataclass(frozen=True)
class Counter:
    rule: Rule
    account: str = ""
    address: str = ""

    @property
    def key(self) -> dict[str, str]:
        return {"rule": self.rule.name, "account": self.account, "address": self.address}


def account_key(user: User | None, typed: str = "") -> str:
    """The key to count an account's failures under.

    An unknown name is counted too, or a block would show which accounts exist.
    It may be a password in the wrong field, so only 16 bits of a keyed hash are kept of it.
    """
    if user is not None:
        return str(user.pk)
    digest = salted_hmac(__name__, typed.encode(errors="replace"), algorithm="sha256")
    return f"?{digest.hexdigest()[:4]}"
