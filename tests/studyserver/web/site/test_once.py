import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client

from studyserver.access.staff.invitations import member_invite
from studyserver.core.receipts import services
from studyserver.core.receipts.models import Receipt
from studyserver.web.pages.subjects import subjects
from tests.support.forms import form_in
from tests.support.staff import Staff

PASSWORD = "nine flashing letters"


@pytest.fixture
def staff(lab):
    return Staff(lab.study, sees_names=True)


def test_two_clicks_at_once_act_once_and_both_show_the_result(lab, staff):
    form = staff.open("subject_add")

    def click(_):
        browser = Client()
        browser.cookies = staff.cookies.__class__(staff.cookies.output(header="", sep=";"))
        try:
            return form.send(browser).text
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        pages = list(pool.map(click, range(2)))

    (added,) = lab.study.subjects.exclude(pk=lab.subject.pk)
    assert [page.count(f"Added subject {added}.") for page in pages] == [1, 1]


def test_a_fresh_copy_of_the_form_or_other_contents_act_again(lab, staff):
    form = staff.open("subject_add")

    form.send(staff)
    form.send(staff, pilot="on")
    staff.open("subject_add").send(staff)

    assert lab.study.subjects.count() == 1 + 3


def test_a_reload_shows_the_same_secret_which_the_database_cannot_give_away(lab, staff):
    form = staff.open("token_add")

    first, second = (form.send(staff, label="Script").text for _ in range(2))

    secret = re.search(r"oda_[\w-]{20,}", first)[0]
    assert (secret in second, lab.study.analyst_tokens.filter(label="Script").count()) == (True, 1)
    assert secret not in Receipt.objects.get().reply
    assert secret not in form.send(Client(), label="Script").text


@pytest.mark.parametrize("first_reply_arrives", [True, False])
def test_joining_twice_leaves_the_new_member_logged_in(lab, staff, first_reply_arrives):
    rights = {"role": "analyst", "sees_names": False}
    secret = member_invite(study=lab.study, username="nora", by=staff.user, **rights)
    browser = Client(enforce_csrf_checks=True)
    form = form_in(browser.get(f"/admin/join/{secret}/"))
    cookies = browser.cookies.output(header="", sep=";")

    form.send(browser, password1=PASSWORD, password2=PASSWORD)
    if not first_reply_arrives:
        browser.cookies = browser.cookies.__class__(cookies)
    page = form.send(browser, password1=PASSWORD, password2=PASSWORD)

    assert (page.wsgi_request.user, page.status_code) == (User.objects.get(username="nora"), 200)
    assert lab.study.title in page.text


def test_another_site_cannot_have_a_browser_repeat_a_login(lab, staff):
    staff.user.set_password(PASSWORD)
    staff.user.save()
    own, other = (Client(enforce_csrf_checks=True) for _ in range(2))
    form = form_in(own.get("/admin/login/"))
    form.values |= {"username": staff.user.username, "password": PASSWORD}
    assert [form.send(own).wsgi_request.user for _ in range(2)] == [staff.user] * 2

    page = other.post(form.action, form.values, headers={"Origin": "https://elsewhere.example"})

    assert (page.status_code, page.wsgi_request.user.is_authenticated) == (403, False)


def test_a_form_that_crashed_can_be_sent_again(lab, staff, monkeypatch):
    form = staff.open("subject_add")
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(subjects, "subject_create", lambda **_: 1 / 0)
        form.send(staff)

    assert "Added subject" in form.send(staff).text


def test_a_form_whose_first_sending_never_ended_says_so_and_does_nothing(lab, staff, monkeypatch):
    form = staff.open("subject_add")
    form.send(staff)
    Receipt.objects.update(reply="")
    monkeypatch.setattr(services, "WAIT_S", 0)

    page = form.send(staff)

    assert (page.status_code, lab.study.subjects.count()) == (409, 2)
    assert "See whether it has taken effect" in page.text
