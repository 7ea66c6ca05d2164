import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from studyserver.access.studies.models import Study
from tests.support.furnished import address_of, admin_patterns, furnish, grow
from tests.support.staff import Staff


def count_queries(client, addresses):
    counts = {}
    for address in addresses:
        with CaptureQueriesContext(connection) as queries:
            response = client.get(address)
            response.getvalue()
        assert response.status_code in (200, 302, 405), address
        counts[address] = len(queries)
    return counts


@pytest.mark.long
def test_no_page_makes_more_queries_with_1000_subjects_than_with_10(queue):
    ids = furnish(queue, "large")
    study = Study.objects.get()
    coordinator = Staff(study, sees_names=True)
    pages = [pattern for pattern in admin_patterns() if pattern[0].startswith("study:")]
    pages.remove(("study:export_bids", ("slug",)))  # The whole study, fetched visit by visit.
    addresses = ["/admin/", *(address_of(*pattern, ids) for pattern in pages)]
    grow(study.slug, 10)
    count_queries(coordinator, addresses)  # Fills the caches, which would flatter the second count.
    few = count_queries(coordinator, addresses)

    grow(study.slug, 1000)
    many = count_queries(coordinator, addresses)

    assert study.subjects.filter(sessions__runs__results__mode="online").distinct().count() == 1000
    assert {page: (few[page], many[page]) for page in addresses if many[page] > few[page]} == {}
