import pytest
from django.core.management import CommandError, call_command

from studyserver.commands.launcher.claims import claim_folder, claim_port, url_of
from studyserver.commands.launcher.programs import allowed_hosts


def test_a_busy_port_is_named_with_the_way_out():
    with claim_port("127.0.0.1", 0) as taken:
        port = taken.getsockname()[1]

        with pytest.raises(CommandError, match=f"Port {port} on 127.0.0.1 is in use.*--port"):
            call_command("serve", port=port)


@pytest.mark.parametrize("port", [-1, 65536])
def test_a_port_out_of_range_is_refused(port):
    with pytest.raises(CommandError, match="between 0 and 65535"):
        claim_port("127.0.0.1", port)


def test_a_server_without_workers_is_refused():
    with pytest.raises(CommandError, match="--workers must be between 1 and"):
        call_command("serve", workers=0)


def test_the_address_names_the_port_that_was_taken():
    with claim_port("127.0.0.1", 0) as listener:
        assert url_of(listener) == f"http://127.0.0.1:{listener.getsockname()[1]}"


def test_a_folder_is_held_only_until_its_server_ends(tmp_path):
    with (
        claim_folder(tmp_path),
        pytest.raises(CommandError, match="Another server"),
        claim_folder(tmp_path),
    ):
        pass

    with claim_folder(tmp_path):
        assert (tmp_path / "server.lock").exists()


@pytest.mark.parametrize(("host", "name"), [("127.0.0.2", "127.0.0.2"), ("::1", "[::1]")])
def test_the_web_server_answers_to_the_address_that_it_listens_on(settings, host, name):
    settings.ALLOWED_HOSTS = ["localhost"]

    assert allowed_hosts(host) == ["localhost", name]
