"""Every address under /admin/, tried by everyone, against the table of who may."""

import pytest
from django.contrib import admin
from django.contrib.auth.models import Permission, User
from django.db import transaction
from django.test import Client
from django.urls import reverse

from studyserver.access.studies.models import Study
from studyserver.planning.subjects.services import contact_save
from tests.studyserver.access.staff.who_may import (
    FOR_ANYONE,
    FOR_EVERY_ACCOUNT,
    OWN_SECOND_FACTOR,
    SHOW_NAMES,
    STUDY_PAGES,
)
from tests.support.furnished import NAME, address_of, admin_patterns, furnish
from tests.support.staff import Staff

OURS, THEIRS = "marmalade", "xylophone"
SEARCH = {"words": "quillfeather"}
CAST = [(role, names) for role in ("coordinator", "operator", "analyst") for names in (True, False)]


def study_patterns():
    return [(name, needs) for name, needs in admin_patterns() if name.startswith("study:")]


def attempts(client, address, **query):
    """GET and POST. Whatever they change is undone, so that each finds the same study."""
    for send in (client.get, client.post):
        with transaction.atomic():
            response = send(address, {"occasion": "1-row-column", **query})
            transaction.set_rollback(True)
        yield response


def shows(response, secret):
    parts = [response.getvalue().decode(errors="replace"), str(response.headers)]
    return secret.lower() in " ".join([*parts, str(response.cookies)]).lower()


def outcome(response):
    if response.status_code == 302 and response["Location"].startswith(reverse("admin:login")):
        return "login"
    return {200: "open", 302: "open", 405: "open"}.get(response.status_code, response.status_code)


def test_the_table_lists_every_page_and_nothing_else():
    names = {name for name, _ in admin_patterns() if not name.startswith("admin:")}

    outside = {"join", "study_add"} | OWN_SECOND_FACTOR
    assert names == {f"study:{page}" for page in STUDY_PAGES} | outside


@pytest.mark.long
def test_each_page_of_a_study_opens_for_the_right_people_and_leaks_nothing(queue):
    ours, theirs = furnish(queue, OURS), furnish(queue, THEIRS)
    study = Study.objects.get(slug=OURS)
    members = {member: Staff(study, member[0], sees_names=member[1]) for member in CAST}
    outsider = Staff(Study.objects.get(slug=THEIRS), sees_names=True)
    plain = Client()
    plain.force_login(User.objects.create(username="plain", is_staff=True))
    faults, named = [], set()

    def check(who, client, address, expected, secrets, **query):
        replies = list(attempts(client, address, **query))
        for reply in replies:
            where = f"{who}: {reply.request['REQUEST_METHOD']} {address}"
            if outcome(reply) != expected:
                faults.append(f"{where} gave {outcome(reply)}, not {expected}")
            faults.extend(f"{where} shows {each}" for each in secrets if shows(reply, each))
        return replies

    for name, needs in study_patterns():
        page, address = name.removeprefix("study:"), address_of(name, needs, ours)
        roles, needs_names = STUDY_PAGES[page]
        for (role, names), client in members.items():
            may = role in roles and (names or not needs_names)
            secrets = [THEIRS] if names and page in SHOW_NAMES else [THEIRS, "quillfeather"]
            check((role, names), client, address, "open" if may else 403, secrets)
        everything = members["coordinator", True]
        found = check("search", everything, address, "open", [THEIRS], **SEARCH)
        named |= {page for reply in found if shows(reply, NAME)}
        check("outsider", outsider, address, 404, [OURS, NAME])
        check("plain user", plain, address, 404, [OURS, NAME])
        check("logged out", Client(), address, "login", [NAME])
        if any(parameter.endswith("_id") for parameter in needs):
            guessed = address_of(name, needs, theirs | {"slug": OURS})
            for reply in attempts(everything, guessed):
                if reply.status_code not in (404, 405) or shows(reply, THEIRS):
                    faults.append(f"{guessed} answers for another study: {reply.status_code}")

    assert faults == []
    assert named == SHOW_NAMES


def test_a_search_by_name_finds_nobody_for_those_who_may_not_see_names(lab):
    contact_save(subject=lab.subject, name=NAME)
    operator = Staff(lab.study, "operator")

    for page, row, field in (("subjects", "subject", "code"), ("sessions", "session", "q")):
        link = operator.url(row, getattr(lab, row).pk)
        assert link in operator.read(page, **{field: "S01"})
        assert link not in operator.read(page, **{field: "quillfeather"})


def table_addresses():
    """Each of Django's own pages, for a row that exists if its table has one."""
    rows = {
        f"admin:{model._meta.app_label}_{model._meta.model_name}": model.objects.first()
        for model in admin.site._registry
    }
    for name, needs in admin_patterns():
        if name.startswith("admin:") and name not in FOR_ANYONE | FOR_EVERY_ACCOUNT:
            row = next((row for start, row in rows.items() if name.startswith(start)), None)
            ids = {need: row.pk if row else 1 for need in needs if need.endswith("id")}
            yield name, address_of(name, needs, ids)


def test_djangos_tables_are_closed_even_to_someone_with_every_permission(lab):
    coordinator = Staff(lab.study, sees_names=True)
    coordinator.user.user_permissions.set(Permission.objects.all())

    for _, address in table_addresses():
        assert [outcome(reply) for reply in attempts(coordinator, address)] == [403, 403], address
        assert [outcome(reply) for reply in attempts(Client(), address)] == ["login"] * 2, address


def test_the_tables_show_an_administrator_no_contact_and_change_only_accounts(queue, admin_client):
    furnish(queue, OURS)

    for name, address in table_addresses():
        read, written = attempts(admin_client, address)
        assert not shows(read, "quillfeather"), address
        if name.endswith(("_add", "_change", "_delete")) and "auth_user" not in name:
            assert written.status_code == 403, address
