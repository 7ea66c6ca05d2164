import io
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from ipaddress import ip_network

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.utils import timezone

from studyserver.access.staff.invitations import member_invite
from studyserver.commands.launcher.sweeps import sweep_once
from studyserver.core.errors import TooManyError
from studyserver.core.throttling import rules
from studyserver.core.throttling.addresses import client_address
from studyserver.core.throttling.models import KnownAddress, Tally
from studyserver.core.throttling.services import attempt
from studyserver.planning.stations.services import station_create
from tests.studyserver.transfer.recording_imports.support import server_holds
from tests.support.server import JSON, STATION, refusal

PASSWORD = "a plainly fictional passphrase"
LAB, HOME, STRANGER = "192.0.2.1", "192.0.2.2", "198.51.100.1"


@pytest.fixture
def user(queue):
    return User.objects.create_user("ada", password=PASSWORD, is_staff=True)


def log_in(address=LAB, password=PASSWORD, username="ada"):
    fields = {"username": username, "password": password}
    return Client(REMOTE_ADDR=address).post("/admin/login/", fields)


def fail(times, address=LAB, username="ada"):
    return [log_in(address, "wrong", username).status_code for _ in range(times)]


def enrol(code, address=LAB):
    return Client(REMOTE_ADDR=address).post(f"{STATION}/enrol", {"code": code}, JSON)


def nearly_fill(rule, **key):
    ends_at = timezone.now() + rules.PERIOD
    Tally.objects.create(rule=rule.name, failures=rule.failures - 1, ends_at=ends_at, **key)


def unblock(*arguments):
    call_command("unblock", *arguments, stdout=(said := io.StringIO()))
    return said.getvalue()


def test_ten_wrong_passwords_shut_out_one_address_until_the_period_ends(user):
    assert fail(11) == [200] * 10 + [429]

    refused = log_in()
    assert refused.status_code == 429
    assert 0 < int(refused["Retry-After"]) <= 900
    assert "too many failed logins" in refused.text
    assert log_in(HOME).status_code == 302
    Tally.objects.update(ends_at=timezone.now())
    assert fail(2) == [200, 200]
    assert log_in().status_code == 302


def test_a_login_forgives_earlier_slips(user):
    for _ in range(2):
        assert fail(6) == [200] * 6
        assert log_in().status_code == 302


def test_guesses_from_many_addresses_leave_the_owner_their_usual_one(user):
    log_in(LAB)
    nearly_fill(rules.LOGIN_ACCOUNT, account=str(user.pk))

    assert fail(1, STRANGER) + fail(1, "198.51.100.2") == [200, 429]
    assert log_in(LAB).status_code == 302
    assert log_in(HOME).status_code == 429
    assert "login-account: ada from anywhere" in unblock()
    assert "lifted: 1" in unblock("--user", "ada")
    assert log_in(HOME).status_code == 302


def test_one_address_cannot_try_many_names(user):
    nearly_fill(rules.LOGIN_ADDRESS, address=STRANGER)

    assert fail(1, STRANGER, "bo") + fail(1, STRANGER, "cy") == [200, 429]
    unblock("--address", STRANGER)
    assert unblock() == "Nothing is blocked.\n"


def test_an_unknown_name_is_blocked_like_an_account_and_is_not_kept(user):
    assert fail(11, username=PASSWORD) == [200] * 10 + [429]
    assert not server_holds(PASSWORD)


def test_the_old_password_cannot_be_guessed_in_a_browser_left_open(user, client):
    def change(old):
        new = dict.fromkeys(("new_password1", "new_password2"), "another fictional passphrase")
        return client.post("/admin/password_change/", {"old_password": old, **new}).status_code

    client.force_login(user)
    nearly_fill(rules.PASSWORD_CHANGE, account=str(user.pk))

    assert [change("wrong"), change(PASSWORD)] == [200, 429]
    unblock("--all")
    assert change(PASSWORD) == 302


def test_only_wrong_codes_count_and_a_block_does_not_use_up_a_right_one(lab):
    codes = [station_create(study=lab.study, name=f"Booth {n}")[1] for n in range(4)]
    nearly_fill(rules.ENROLMENT, address=LAB)

    assert [enrol(code).status_code for code in (*codes[:3], "WRONG")] == [200, 200, 200, 401]
    refused = enrol(codes[3])
    assert refusal(refused) == (429, "too-many-attempts")
    assert 0 < int(refused["Retry-After"]) <= 900
    assert enrol(codes[3], HOME).status_code == 200


@pytest.mark.parametrize("page", ["/admin/join/unknown/", "/answer/unknown/"])
def test_links_cannot_be_guessed(lab, user, page):
    secret = member_invite(
        study=lab.study, username="bo", role="analyst", sees_names=False, by=user
    )
    browser = Client(REMOTE_ADDR=LAB)
    nearly_fill(rules.LINK, address=LAB)

    assert browser.get(f"/admin/join/{secret}/").status_code == 200
    assert browser.get(page).status_code == 404
    refused = browser.get(page)
    assert (refused.status_code, "Retry-After" in refused) == (429, True)
    assert "Try again in" in refused.text


def test_guesses_sent_together_get_no_more_verdicts_than_the_limit(queue):
    counter = rules.Counter(replace(rules.ENROLMENT, failures=3), address=LAB)
    all_admitted = threading.Barrier(8, timeout=120)

    def guess(_):
        try:
            with attempt(counter, wrong=LookupError):
                all_admitted.wait()
                raise LookupError
        except (LookupError, TooManyError) as error:
            return type(error)
        finally:
            connection.close()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(guess, range(8))).count(LookupError) == 3


def test_a_right_guess_is_withheld_if_the_limit_was_reached_meanwhile(queue):
    nearly_fill(rules.ENROLMENT, address=LAB)
    counter = rules.Counter(rules.ENROLMENT, address=LAB)

    with pytest.raises(TooManyError), attempt(counter, wrong=LookupError):
        enrol("WRONG")


def test_the_sweep_deletes_only_what_has_ended(user):
    log_in()
    enrol("WRONG", HOME)
    for rows in (Tally.objects, KnownAddress.objects):
        rows.update(ends_at=timezone.now())
    enrol("WRONG", STRANGER)

    sweep_once()

    assert [tally.address for tally in Tally.objects.all()] == [STRANGER]
    assert not KnownAddress.objects.exists()


@pytest.mark.parametrize(
    ("peer", "forwarded", "client"),
    [
        (STRANGER, LAB, STRANGER),
        ("10.0.0.1", f"{HOME}, {LAB}", LAB),
        ("10.0.0.1", f"{HOME}, {LAB}:4000, 10.0.0.2", LAB),
        ("10.0.0.1", f"{HOME}, nonsense", "10.0.0.1"),
        ("10.0.0.1", "", "10.0.0.1"),
        ("::ffff:10.0.0.1", "[2001:db8::1:2]:4000", "2001:db8::/64"),
        ("", LAB, "unknown"),
    ],
)
def test_only_a_trusted_proxy_can_name_the_client(rf, settings, peer, forwarded, client):
    settings.TRUSTED_PROXIES = [ip_network("10.0.0.0/8")]

    assert client_address(rf.get("/", REMOTE_ADDR=peer, HTTP_X_FORWARDED_FOR=forwarded)) == client
