"""Tokens and their owners, administrators, and actions that were done already."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from studyserver.access.audit.services import audit_record
from studyserver.access.studies.services import analyst_token_create
from studyserver.planning.stations.services import station_create
from studyserver.planning.subjects.services import subject_create
from tests.support.forms import form_in
from tests.support.server import bearer, refusal
from tests.support.staff import Staff

RUNS = "/api/v1/studies/spelling/results/runs"


def trail(study):
    return " ".join(study.audit_entries.values_list("what", flat=True))


def account(client, user):
    return form_in(client.get(reverse("admin:auth_user_change", args=[user.pk])))


def test_a_token_is_its_makers_and_works_to_the_end_of_its_last_day(coordinator, study):
    today = timezone.localdate(timezone=study.zone)
    late = coordinator.submit("token_add", label="R", last_day=today - timedelta(days=1))
    assert list(late.context["form"].errors) == ["last_day"]

    script = bearer(coordinator.submit("token_add", label="R", last_day=today).context["secret"])

    assert study.analyst_tokens.get().owner == coordinator.user
    assert script.get(RUNS).status_code == 200
    study.analyst_tokens.update(expires_at=timezone.now())
    assert refusal(script.get(RUNS)) == (401, "expired-token")
    assert "Expired" in coordinator.read("staff")


def test_a_stored_token_goes_to_whoever_the_trail_says_made_it(coordinator, study):
    for label in ("R", "Demo"):
        analyst_token_create(study=study, label=label)
    audit_record(study=study, actor=coordinator.user, what="Made the analyst token “R”.")

    import_module("studyserver.access.studies.migrations.0006_fill_token_owners").fill(apps, None)

    owners = dict(study.analyst_tokens.values_list("label", "owner"))
    assert owners == {"R": coordinator.user.pk, "Demo": None}


@pytest.mark.parametrize("keeps", [False, True])
@pytest.mark.parametrize("loss", ["removed", "demoted", "switched off", "no administrator"])
def test_losing_access_offers_to_revoke_tokens(coordinator, study, admin_client, loss, keeps):
    owner = Staff(study, "operator" if loss == "no administrator" else "coordinator").user
    User.objects.filter(pk=owner.pk).update(is_superuser=loss == "no administrator")
    script = bearer(analyst_token_create(study=study, label="<R>", owner=owner)[1])
    others = bearer(analyst_token_create(study=study, label="Ours", owner=coordinator.user)[1])
    membership = owner.memberships.get().pk
    form, change = {
        "removed": (coordinator.open("staff_remove", membership), {}),
        "demoted": (coordinator.open("staff_change", membership), {"role": "operator"}),
        "switched off": (account(admin_client, owner), {"is_active": []}),
        "no administrator": (account(admin_client, owner), {"is_superuser": []}),
    }[loss]

    sender = coordinator if loss in ("removed", "demoted") else admin_client
    form.send(sender, **change, **({"revoke_tokens": []} if keeps else {}))

    assert script.get(RUNS).status_code == (200 if keeps else 401)
    assert others.get(RUNS).status_code == 200
    assert f"{'Left' if keeps else 'Revoked'} the analyst token “<R>”" in trail(study)


def test_a_gain_of_rights_revokes_nothing(coordinator, study, admin_client):
    owner = Staff(study, "analyst").user
    script = bearer(analyst_token_create(study=study, label="R", owner=owner)[1])

    coordinator.open("staff_change", owner.memberships.get().pk).send(
        coordinator, role="coordinator"
    )
    account(admin_client, owner).send(admin_client, is_superuser="on")

    assert script.get(RUNS).status_code == 200
    assert f"Made {owner} an administrator" in trail(study)


@pytest.mark.parametrize("right", ["is_superuser", "is_active"])
def test_the_last_administrator_keeps_that_right(study, admin_client, admin_user, right):
    User.objects.create(username="away", is_superuser=True, is_staff=True, is_active=False)

    refused = account(admin_client, admin_user).send(admin_client, **{right: []})

    assert "last administrator" in refused.context["adminform"].form.errors[right][0]
    assert User.objects.filter(pk=admin_user.pk, **{right: True}).exists()


def test_the_last_administrator_has_no_other_way_out(study, admin_client, admin_user):
    pk, bulk = admin_user.pk, {"action": "delete_selected", "post": "yes"}

    admin_client.post(reverse("admin:auth_user_delete", args=[pk]), {"post": "yes"})
    admin_client.post(reverse("admin:auth_user_changelist"), bulk | {"_selected_action": pk})
    no_password = {"usable_password": "false", "unset-password": "1"}
    admin_client.post(reverse("admin:auth_user_password_change", args=[pk]), no_password)
    same = account(admin_client, admin_user).send(admin_client, is_staff=[])

    admin_user.refresh_from_db()
    assert admin_user.is_staff and admin_user.has_usable_password()
    assert "Nothing was changed" in same.text


def test_of_two_administrators_who_step_down_at_once_one_stays(queue, study):
    def step_down(sending):
        try:
            return sending[0].send(sending[1], is_superuser=[]).status_code
        finally:
            connection.close()

    sendings = []
    for name in ("ada", "bo"):
        user, client = (
            User.objects.create(username=name, is_superuser=True, is_staff=True),
            Client(),
        )
        client.force_login(user)
        sendings.append((account(client, user), client))
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(step_down, sendings)) == [200, 200]

    assert User.objects.filter(is_superuser=True).count() == 1
    assert trail(study).count("Took the right of administrator") == 1


def test_an_administrator_from_the_command_line_is_in_the_trail(study):
    call_command("createsuperuser", username="ada", email="", interactive=False, verbosity=0)

    assert "Made ada an administrator" in trail(study)


def test_two_editors_do_not_overwrite_each_other(coordinator, study, admin_client):
    user = Staff(study, "operator").user
    page = coordinator.url("staff_change", user.memberships.get().pk)
    for client, address, first, second in [
        (coordinator, coordinator.url("settings"), {"title": "New"}, {"description": "More"}),
        (coordinator, page, {"role": "analyst"}, {"sees_names": "on"}),
        (
            admin_client,
            account(admin_client, user).action,
            {"is_active": []},
            {"creates_studies": "on"},
        ),
    ]:
        one, other = form_in(client.get(address)), form_in(client.get(address))
        one.send(client, **first)
        before = trail(study)

        assert "Someone else has saved this as" in other.send(client, **second).text
        assert "Nothing was changed" in form_in(client.get(address)).send(client).text
        assert trail(study) == before


def test_what_was_done_already_is_neither_claimed_nor_audited(coordinator, study):
    coordinator.submit("staff_add", username="new", role="analyst")
    membership = Staff(study, "operator").user.memberships.get().pk
    for page, row in [
        ("staff_remove", membership),
        ("invitation_cancel", study.invitations.get().pk),
        ("token_revoke", analyst_token_create(study=study, label="R")[0].pk),
        ("station_revoke", station_create(study=study, name="Booth")[0].pk),
    ]:
        assert "Nothing was changed" not in coordinator.submit(page, row).text
        before = trail(study)

        assert "Nothing was changed" in coordinator.submit(page, row).text
        assert trail(study) == before
    assert "already been removed" in coordinator.submit("staff_change", membership).text


def test_the_home_card_leaves_out_withdrawn_subjects(coordinator, study):
    gone, _ = subject_create(study=study), subject_create(study=study)
    study.subjects.filter(pk=gone.pk).update(withdrawn_at=timezone.now())

    assert "1 subject\n" in coordinator.get("/admin/").text


def test_the_trails_filter_ignores_capitals_and_takes_no_pattern(coordinator, study):
    audit_record(study=study, actor="Ülo", what="Added (a) station.")

    assert "Added (a)" in coordinator.read("audit", who="ülo", text="ADDED (a")
    assert "No entries match" in coordinator.read("audit", text=".*")
