"""The web application, as `studyserver.asgi:application`."""

import os

import django

from studyserver.web.gateway import Gateway

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "studyserver.settings")
django.setup(set_prefix=False)

application = Gateway()
