"""People who work on a study, logged in."""

import itertools

from django.contrib.auth.models import User
from django.test import Client
from django.urls import reverse

from studyserver.access.staff.models import Membership
from tests.support.forms import form_in

_numbers = itertools.count(1)


class Staff(Client):
    """A browser of a study's member, which finds that study's pages by name."""

    def __init__(self, study, role="coordinator", *, sees_names=False):
        super().__init__()
        self.study = study
        self.user = User.objects.create(username=f"{role}-{next(_numbers)}", is_staff=True)
        Membership.objects.create(study=study, user=self.user, role=role, sees_names=sees_names)
        self.force_login(self.user)

    def url(self, page, *arguments):
        return reverse(f"study:{page}", args=[self.study.slug, *arguments])

    def read(self, page, /, *arguments, **query):
        response = self.get(self.url(page, *arguments), query)
        assert response.status_code == 200
        return response.content.decode()

    def open(self, page, /, *arguments, **query):
        """The form of a page, with its hidden fields and what is filled in."""
        return form_in(self.get(self.url(page, *arguments), query))

    def submit(self, page, /, *arguments, **fields):
        return self.post(self.url(page, *arguments), fields, follow=True)
