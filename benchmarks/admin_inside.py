"""The half of the `admin` benchmark that runs inside a server."""

from django.conf import settings
from django.contrib.auth.models import User
from django.test import Client

from benchmarks.large_study import runs_add, study_settle
from studyserver.access.staff.models import Membership, Role
from studyserver.access.studies.models import Study


def fill(slug: str, n_runs: int) -> None:
    runs_add(Study.objects.get(slug=slug), n_runs)


def settle(slug: str) -> None:
    study_settle(Study.objects.get(slug=slug))


def coordinator_cookie(slug: str) -> str:
    user = User.objects.create(username=f"coordinator-of-{slug}", is_staff=True)
    Membership.objects.create(study=Study.objects.get(slug=slug), user=user, role=Role.COORDINATOR)
    client = Client()
    client.force_login(user)
    name = settings.SESSION_COOKIE_NAME
    return f"{name}={client.cookies[name].value}"
