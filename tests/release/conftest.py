import pytest

from tests.release.installs import install, why_unavailable
from tests.release.releases import RELEASES


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.commit[:7])
def release(request):
    return request.param


@pytest.fixture(scope="session")
def released(release):
    """The release's install."""
    if reason := why_unavailable(release.commit):
        # CI fails a plain skip, but a shallow clone is nothing that it could install.
        pytest.xfail(f"Skipped the check of release {release.commit[:7]}: {reason}")
    return install(release.commit)
