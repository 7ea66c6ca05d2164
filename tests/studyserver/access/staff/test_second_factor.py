import base64
import logging
import uuid
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import User
from django.test import Client
from django.urls import NoReverseMatch, reverse
from django.utils import timezone
from django_otp.plugins.otp_totp.models import TOTPDevice

from studyserver.access.staff.invitations import member_invite, setup_invite
from studyserver.access.staff.models import Membership, RecoveryCode
from studyserver.access.staff.second_factor import time_step_of
from tests.support.authenticator import code_at, code_now, secret_in
from tests.support.backups import command, every_row, lose_everything, succeed
from tests.support.forms import form_in
from tests.support.furnished import admin_patterns
from tests.support.staff import Staff

PASSWORD = "nine flashing letters"
HOME, LOGIN, STATUS = "/admin/", "/admin/login/", "/admin/second-factor/"
CODE, SETUP = f"{STATUS}code/", f"{STATUS}set-up/"
RENEW, REMOVE = f"{STATUS}recovery-codes/", f"{STATUS}remove/"


@pytest.fixture(autouse=True)
def wait(monkeypatch, settings):
    """Stop the clock, and return a function that moves it on."""
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    now = [timezone.now()]
    monkeypatch.setattr(timezone, "now", lambda: now[0])
    return lambda **span: now.insert(0, now[0] + timedelta(**span))


@pytest.fixture
def ada(study):
    user = User.objects.create_user("ada", password=PASSWORD, is_staff=True)
    Membership.objects.create(study=study, user=user, role="coordinator", sees_names=True)
    return user


class Browser(Client):
    def log_in(self, password=PASSWORD, name="ada"):
        self.reply = self.post(LOGIN, {"username": name, "password": password})
        return self

    def log_out(self):
        self.post("/admin/logout/")
        return self

    def lands_on(self):
        """The page that is shown in the place of the home page, or that one."""
        return self.get(HOME).get("Location", HOME).partition("?")[0]

    def send(self, address, **typed):
        return form_in(self.get(address)).send(self, **typed)

    def set_up(self):
        """Return the key and the recovery codes."""
        key = secret_in(self.get(SETUP))
        return key, secret_in(self.send(SETUP, password=PASSWORD, code=code_now(key))).split()


def gets_in(code):
    browser = Browser().log_in()
    browser.post(CODE, {"code": code})
    return browser.lands_on() == HOME


def trail(study):
    return list(study.audit_entries.order_by("pk").values_list("actor", "what"))


@pytest.mark.parametrize(
    ("unix_time", "eight_digits"),
    [
        (59, "94287082"),
        (1111111109, "07081804"),
        (1111111111, "14050471"),
        (1234567890, "89005924"),
        (2000000000, "69279037"),
        (20000000000, "65353130"),
    ],
)
def test_codes_are_those_of_rfc_6238(monkeypatch, unix_time, eight_digits):
    key, code = b"12345678901234567890", eight_digits[2:]
    monkeypatch.setattr(timezone, "now", lambda: datetime.fromtimestamp(unix_time, UTC))

    assert time_step_of(device=TOTPDevice(key=key.hex()), typed=code) == unix_time // 30
    assert code_at(base64.b32encode(key).decode(), unix_time) == code


def test_a_code_works_once_with_spaces_and_a_step_off(ada, wait):
    key, _ = Browser().log_in().set_up()
    assert "has been used" in Browser().log_in().send(CODE, code=code_now(key)).text
    wait(minutes=5)

    assert [gets_in(code_now(key, steps)) for steps in (-2, 2, -1, -1)] == [0, 0, 1, 0]
    assert gets_in(f" {code_now(key)[:3]}\N{NO-BREAK SPACE}{code_now(key)[3:]} ")
    assert gets_in(code_now(key, 1))
    assert not any(map(gets_in, [code_now(key), "", "²³", "\0", "9" * 5000]))


def test_a_recovery_code_works_once_until_new_ones_are_made(ada, study):
    browser = Browser().log_in()
    _, codes = browser.set_up()

    assert gets_in(codes[0].upper().replace("-", " ")) and not gets_in(codes[0])
    assert "9 recovery codes left" in browser.get(STATUS).text
    assert "not your password" in browser.send(RENEW, password="guess").text
    fresh = secret_in(browser.send(RENEW, password=PASSWORD)).split()

    assert len(set(fresh)) == 10 and gets_in(fresh[0]) and not gets_in(codes[1])
    assert [what for _, what in trail(study)][:3] == [
        "Set up a second factor.",
        "Logged in with a recovery code, and has 9 left.",
        "Made new recovery codes.",
    ]


def any_address(name, needs):
    """An address of the page. The check comes before any look-up, so its rows need not exist."""
    for values in product((1, uuid.UUID(int=1), "auth"), repeat=len(needs)):
        with suppress(NoReverseMatch):
            return reverse(name, kwargs=dict(zip(needs, values, strict=True)))
    raise AssertionError(name)


@pytest.mark.long
@pytest.mark.parametrize("owed", [CODE, SETUP])
def test_no_page_or_download_opens_to_a_session_that_was_open_before(db, settings, owed):
    User.objects.create_superuser("ada", password=PASSWORD)
    open_before = Browser().log_in()
    if owed == CODE:
        Browser().log_in().set_up()
    settings.REQUIRE_SECOND_FACTOR = owed == SETUP

    for name, needs in admin_patterns():
        address = any_address(name, needs)
        if name not in ("admin:login", "admin:logout", "join") and address != owed:
            for send in (open_before.get, open_before.post):
                assert send(address).get("Location", "").startswith(f"{owed}?"), address


def test_the_requirement_follows_the_right_to_see_names(study, settings):
    settings.REQUIRE_SECOND_FACTOR = True
    operator = Staff(study, "operator")
    assert operator.get(HOME).status_code == 200

    Membership.objects.update(sees_names=True)

    assert operator.get(HOME)["Location"].startswith(SETUP)


@pytest.mark.parametrize("first", [True, False])
def test_a_link_that_gives_names_leads_to_the_set_up(study, settings, first):
    settings.REQUIRE_SECOND_FACTOR = True
    rights = {"study": study, "username": "ada", "role": "analyst", "sees_names": True}
    secret = setup_invite() if first else member_invite(by=Staff(study).user, **rights)
    browser = Browser()
    browser.send(
        reverse("join", args=[secret]), username="ada", password1=PASSWORD, password2=PASSWORD
    )

    assert browser.lands_on() == SETUP
    browser.set_up()
    assert browser.lands_on() == HOME
    assert "requires a second factor" in browser.send(REMOVE, password=PASSWORD).text
    assert TOTPDevice.objects.count() == 1


def test_a_new_password_from_an_administrator_leaves_the_second_factor(ada, admin_client):
    Browser().log_in().set_up()
    new = {"password1": f"{PASSWORD}!", "password2": f"{PASSWORD}!"}
    admin_client.post(reverse("admin:auth_user_password_change", args=[ada.pk]), new)

    assert Browser().log_in(f"{PASSWORD}!").lands_on() == CODE


def test_a_form_that_was_stopped_for_a_code_can_be_sent_again(ada, study):
    browser = Browser().log_in()
    form = form_in(browser.get(reverse("study:token_add", args=[study.slug])))
    _, codes = Browser().log_in().set_up()

    asked = form.send(browser, label="Script")
    assert form_in(asked).send(browser, code=codes[0]).request["PATH_INFO"] == form.action
    form.send(browser, label="Script")

    assert study.analyst_tokens.count() == 1


@pytest.mark.parametrize("elsewhere", ["https://example.org/", "//example.org/", "admin:logout"])
def test_a_code_leads_to_no_other_site(ada, elsewhere):
    _, codes = Browser().log_in().set_up()

    reply = Browser().log_in().post(f"{CODE}?next={elsewhere}", {"code": codes[0]})

    assert reply["Location"] == HOME


def test_double_clicks_and_two_tabs_set_up_one_device(ada, study):
    browser = Browser().log_in()
    tabs = [browser.get(SETUP) for _ in range(2)]
    key = secret_in(tabs[0])
    assert secret_in(tabs[1]) == key != secret_in(Browser().log_in().get(SETUP))
    first, second = map(form_in, tabs)
    typed = {"password": PASSWORD, "code": code_now(key)}
    for wrong in ({"password": "guess"}, {"code": code_now(key, 5)}):
        assert secret_in(first.send(browser, **typed | wrong)) == key

    codes = secret_in(first.send(browser, **typed))

    assert secret_in(first.send(browser, **typed)) == codes
    assert "set up already" in second.send(browser, **typed).text
    assert secret_in(browser.get(SETUP)) != key
    assert codes not in first.send(Browser().log_in(), **typed).text
    assert len(trail(study)) == 1 and gets_in(codes.split()[0])


def test_a_code_sent_twice_lets_in_its_own_session_alone(ada):
    _, codes = Browser().log_in().set_up()
    browser, other = Browser().log_in(), Browser().log_in()
    form = form_in(browser.get(CODE))

    for sender in (browser, browser, other):
        form.send(sender, code=codes[0])

    assert (browser.lands_on(), other.lands_on()) == (HOME, CODE)
    assert RecoveryCode.objects.count() == 9


def test_moving_and_removing_need_the_password_and_end_what_was_before(ada):
    browser, other = Browser().log_in(), Browser().log_in()
    old_key, old_codes = browser.set_up()
    other.send(CODE, code=old_codes[0])
    stale = form_in(browser.get(REMOVE))

    key, _ = browser.set_up()

    assert other.lands_on() == CODE
    assert not gets_in(code_now(old_key, 1)) and not gets_in(old_codes[1])
    assert "Nothing was changed" in stale.send(browser, password=PASSWORD).text
    browser.send(REMOVE, password="guess")
    assert gets_in(code_now(key, 1))
    browser.send(REMOVE, password=PASSWORD)
    assert browser.lands_on() == Browser().log_in().lands_on() == HOME


def test_guessed_codes_block_new_browsers_and_cost_no_recovery_code(ada, wait):
    own, guesser = Browser().log_in(), Browser().log_in()
    _, codes = own.set_up()

    for _ in range(5):
        wait(minutes=16)
        assert {guesser.post(CODE, {"code": "wrong"}).status_code for _ in range(10)} == {200}
        assert guesser.post(CODE, {"code": codes[0]}).status_code == 429
    wait(minutes=16)

    assert "23 hours" in guesser.log_out().log_in().post(CODE, {"code": codes[0]}).text
    assert own.log_out().log_in().lands_on() == CODE
    own.send(CODE, code=codes[0])
    assert own.lands_on() == HOME
    succeed("unblock", "--user", "ada")
    assert gets_in(codes[1])


def lock_out():
    for n in range(50):
        Browser(REMOTE_ADDR=f"192.0.2.{n % 5}").log_in("guess")


def test_a_known_browser_gets_past_a_lock_out_with_its_own_attempts(ada):
    own = Browser().log_in().log_out()
    lock_out()
    own.defaults["REMOTE_ADDR"] = "192.0.2.1"

    assert Browser(REMOTE_ADDR="192.0.2.99").log_in().reply.status_code == 429
    assert own.lands_on() == own.log_in("guess").lands_on() == LOGIN
    assert own.log_in().lands_on() == HOME
    own.log_out()
    assert [own.log_in("guess").reply.status_code for _ in range(11)] == [200] * 10 + [429]


@pytest.mark.parametrize("end", ["password", "age", "altered", "another account's"])
def test_a_browser_is_not_known_by_a_cookie_that_has_ended(ada, wait, monkeypatch, end):
    own, name = Browser().log_in().log_out(), f"browser-{ada.pk}"
    if end == "password":
        ada.set_password(PASSWORD)
        ada.save()
    elif end == "age":
        monkeypatch.setattr("studyserver.web.site.known_browsers.BROWSER_KNOWN_FOR", -1)
    elif end == "altered":
        own.cookies[name] = f"x{own.cookies[name].value}"
    else:
        bea = User.objects.create(username="bea", password=ada.password, is_staff=True)
        own.cookies[name] = Browser().log_in(name="bea").cookies[f"browser-{bea.pk}"].value
    for _ in range(10):
        Browser().log_in("guess")

    assert own.log_in().reply.status_code == 429


def test_an_administrator_resets_it_and_its_sessions_end(ada, study):
    browser = Browser().log_in()
    browser.set_up()
    User.objects.create_superuser("root", password=PASSWORD)
    root, address = Browser().log_in(name="root"), reverse("admin:auth_user_reset", args=[ada.pk])
    assert address in root.get(reverse("admin:auth_user_changelist")).text
    assert browser.get(address).status_code == 403
    assert "not your password" in root.send(address, password="guess").text
    second_tab = form_in(root.get(address))

    root.send(address, password=PASSWORD)

    assert "has no second factor" in second_tab.send(root, password=PASSWORD).text
    assert trail(study)[1:] == [("root", "Reset the second factor of ada.")]
    assert browser.lands_on() == LOGIN and browser.log_in().lands_on() == HOME


def test_the_command_resets_the_last_administrator(db, settings):
    settings.REQUIRE_SECOND_FACTOR = True
    User.objects.create_superuser("ada", password=PASSWORD)
    Browser().log_in().set_up()

    assert "must set up a new one" in succeed("reset_second_factor", "ada")

    assert Browser().log_in().lands_on() == SETUP and not RecoveryCode.objects.exists()
    assert "by the command" in LogEntry.objects.latest("pk").change_message
    assert command("reset_second_factor", "ada") == (2, "ada has no second factor.")
    assert command("reset_second_factor", "adda") == (2, "There is no account 'adda'.")


def test_secrets_are_in_no_log_page_or_other_table(study, caplog):
    caplog.set_level(logging.DEBUG)
    user = User.objects.create_superuser("ada", password=PASSWORD)
    browser = Browser().log_in()
    key, codes = browser.set_up()
    rows = every_row()
    (device,) = rows.pop("otp_totp.totpdevice")
    pages = [HOME, STATUS, "/admin/auth/user/", f"/admin/auth/user/{user.pk}/change/"]

    seen = f"{rows} {dict(browser.session)} {caplog.text}"
    seen += "".join(browser.get(page).text for page in pages)

    for secret in (device["key"], key, *codes):
        assert secret not in seen and secret.replace("-", "").replace(" ", "") not in seen
    assert browser.get("/admin/otp_totp/totpdevice/").status_code == 404


def test_a_backup_carries_it_to_a_server_with_another_secret_key(queue, settings, tmp_path):
    User.objects.create_superuser("ada", password=PASSWORD)
    key, codes = Browser().log_in().set_up()
    succeed("backup", tmp_path / "backup")
    lose_everything()
    settings.SECRET_KEY = "another key"

    succeed("restore", tmp_path / "backup")

    assert Browser().log_in().lands_on() == CODE
    assert gets_in(code_now(key, 1)) and gets_in(codes[0])
