"""Takes the place of Django's `csrf_token` tag in every template, so that no form lacks an id."""

import secrets

from django import template
from django.template.defaulttags import CsrfTokenNode
from django.utils.html import format_html

register = template.Library()

FORM_ID = "form_id"


@register.simple_tag(takes_context=True)
def csrf_token(context: template.Context) -> str:
    """Django's token, and a random id by which `once.acts_once` knows this copy of the form."""
    return format_html(
        '{}<input type="hidden" name="{}" value="{}">',
        CsrfTokenNode().render(context),
        FORM_ID,
        secrets.token_urlsafe(24),
    )
