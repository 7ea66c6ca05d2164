import re

import pytest
from django.contrib.auth.models import User
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from studyserver.access.staff.invitations import setup_invite
from studyserver.access.staff.models import Invitation
from tests.support.staff import Staff

PASSWORD = "nine flashing letters"


def join(link, username="ada", password=PASSWORD):
    fields = {"username": username, "password1": password, "password2": password}
    return Client().post(link, fields, follow=True)


def invite(coordinator, username="ada"):
    reply = coordinator.submit("staff_add", username=username, role="analyst")
    return re.search(r"/admin/join/[\w-]+/", reply.text)[0]


def test_the_set_up_link_makes_one_administrator_and_logs_them_in(study):
    link = reverse("join", args=[setup_invite()])

    assert "New study" in join(link).text
    assert join(link, "second").status_code == 404
    assert list(User.objects.values_list("username", "is_superuser")) == [("ada", True)]
    assert setup_invite() is None


def test_the_set_up_link_ends_with_a_restart_or_any_account(study):
    earlier, later = (reverse("join", args=[setup_invite()]) for _ in range(2))
    assert join(earlier).status_code == 404

    User.objects.create(username="from-the-shell")

    assert "set up already" in join(later).text
    assert User.objects.count() == 1


def test_an_invitation_makes_the_named_account_with_its_role_and_no_more(coordinator, study):
    reply = join(invite(coordinator), username="someone-else")

    membership = study.memberships.get(user__username="ada")
    assert (membership.role, membership.sees_names) == ("analyst", False)
    assert membership.user.check_password(PASSWORD) and not membership.user.is_superuser
    assert "Spelling" in reply.text and "New study" not in reply.text
    assert "odi_" not in coordinator.read("audit") + coordinator.read("staff")


def test_a_weak_password_is_explained_and_the_link_still_works(coordinator):
    link = invite(coordinator)

    assert "too short" in join(link, password="abc").text
    assert "Your studies" in join(link).text


def test_a_link_never_opens_an_account_that_was_made_meanwhile(coordinator, study):
    link = invite(coordinator)
    owner = User.objects.create_user("Ada", password="her own password")

    assert join(link).status_code == 409
    owner.refresh_from_db()
    assert owner.check_password("her own password") and study.memberships.count() == 1


def test_an_existing_account_is_added_without_a_link(coordinator, study):
    User.objects.create(username="Ada")

    reply = coordinator.submit("staff_add", username="ada", role="operator")

    assert study.memberships.get(user__username="Ada").role == "operator"
    assert "/admin/join/" not in reply.text and not Invitation.objects.exists()


@pytest.mark.parametrize("end", ["expired", "cancelled", "replaced", "sender removed"])
def test_an_invitation_that_has_ended_makes_no_account(coordinator, study, end):
    link = invite(coordinator)
    if end == "expired":
        Invitation.objects.update(expires_at=timezone.now())
    elif end == "cancelled":
        coordinator.submit("invitation_cancel", Invitation.objects.get().pk)
    elif end == "replaced":
        invite(coordinator)
    else:
        Staff(study).submit("staff_remove", coordinator.user.memberships.get().pk)

    assert join(link).status_code == 404
    assert not User.objects.filter(username="ada").exists()


def test_an_invitation_ends_when_its_sender_is_switched_off(coordinator):
    link = invite(coordinator)
    User.objects.filter(pk=coordinator.user.pk).update(is_active=False)

    join(link)

    assert not User.objects.filter(username="ada").exists()
