"""The client against a scripted server on loopback, and its cache."""

import errno
import hashlib
import json
import os
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import oddball
from oddball.cache import Cache
from oddball.transport import BrokenReplyError

TOKEN = "oda_" + "made-up" * 6
STUDIES = {"items": [{"slug": "lab", "title": "Lab", "simulated": True}]}
EDITION, CONTENT = "e" * 64, b"some EEG"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Scripted(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        status, headers, body = (
            self.server.replies.pop(0) if self.server.replies else (200, {}, STUDIES)
        )
        if status is None:
            return  # The connection closes with no reply.
        content = json.dumps(body).encode()
        self.send_response(status)
        usual = {"Content-Type": "application/json", "Content-Length": len(content)}
        for name, value in (usual | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.replies, server.paths, server.waits_s = [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr("oddball.transport.sleep", server.waits_s.append)
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_it_tries_again_and_waits_as_it_is_asked(server):
    server.replies = [
        (503, {}, {}),
        (429, {"Retry-After": "7"}, {}),
        (None, {}, {}),
        (200, {"Content-Length": 9999}, STUDIES),
        (502, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, {}),
    ]
    study = oddball.connect(server.url, f"{TOKEN}\n")
    assert server.waits_s == [0.25, 7, 1, 2, 4]
    assert repr(study) == f"<Study 'lab' at {server.url}, simulated>"


@pytest.mark.parametrize(
    ("reply", "error", "cause", "n_requests"),
    [
        ((500, {}, {"code": "x", "detail": TOKEN}), oddball.ServerError, "answered 500", 7),
        ((429, {"Retry-After": "3600"}, {}), oddball.ServerError, "wait of 3600 s", 1),
        ((None, {}, {}), oddball.ServerError, "Check the address", 3),
        ((401, {}, {"code": "x", "detail": "Revoked."}), oddball.InputError, "token. Revoked", 1),
        ((404, {}, ""), oddball.InputError, "not answer as Oddball", 1),
        ((200, {"Content-Type": "text/html"}, ""), oddball.InputError, "not JSON", 1),
        ((200, {}, {"items": 3}), oddball.InputError, "names no study", 1),
        ((307, {"Location": "/elsewhere"}, ""), oddball.InputError, "redirects to /elsewhere", 1),
    ],
)
def test_a_failure_is_bounded_and_named_without_the_token(server, reply, error, cause, n_requests):
    server.replies = [reply] * 10
    with pytest.raises(error, match=cause) as raised:
        oddball.connect(server.url, TOKEN)
    assert len(server.paths) == n_requests
    assert TOKEN not in "".join(traceback.format_exception(raised.value))


def test_a_mistyped_address_or_token_is_refused_before_any_request(server):
    cases = [
        (TOKEN, server.url, "address first"),
        (server.url.removeprefix("http://"), TOKEN, "not a server's address"),
        (server.url.replace("//", "//me:secret@"), TOKEN, "no user name"),
        (server.url, f"{TOKEN}\r\nHost: x", "character"),
        (server.url, None, "empty"),
        (server.url, "ods_made-up", "station's token"),
    ]
    for url, token, cause in cases:
        with pytest.raises(oddball.InputError, match=cause) as raised:
            oddball.connect(url, token)
        assert TOKEN not in str(raised.value)
    assert server.paths == []


def test_a_pages_address_will_do_and_no_proxy_sees_plain_http(server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url)  # A proxy would be sent the whole address.
    monkeypatch.setenv("no_proxy", "")
    for ending in ("/", "/api/v1/", "/admin/studies/?q=1"):
        oddball.connect(server.url + ending, TOKEN).close()
    assert server.paths == ["/api/v1/studies"] * 3


def test_the_cache_keeps_only_whole_files_and_only_for_its_owner(tmp_path):
    def full_disk():
        yield CONTENT
        raise OSError(errno.ENOSPC, "No space left on device")

    cache = Cache(tmp_path)
    with pytest.raises(BrokenReplyError):
        cache.keep(EDITION, SHA256, [CONTENT[1:]])
    with pytest.raises(oddball.InputError, match="No space left"):
        cache.keep(EDITION, SHA256, full_disk())
    with pytest.raises(oddball.InputError, match="without its hash"):
        cache.keep("../outside", SHA256, [CONTENT])
    assert list(cache.folder.iterdir()) == []

    path = cache.keep(EDITION, SHA256, [CONTENT])

    assert cache.find(EDITION) == path
    assert os.name == "nt" or not (path.stat().st_mode | cache.folder.stat().st_mode) & 0o077


def test_two_downloads_of_one_run_at_once_leave_one_whole_file(tmp_path):
    halfway = threading.Barrier(2)

    def pieces():
        yield CONTENT[:4]
        assert Cache(tmp_path).find(EDITION) is None
        halfway.wait(30)
        yield CONTENT[4:]

    with ThreadPoolExecutor(2) as pool:
        paths = set(pool.map(lambda _: Cache(tmp_path).keep(EDITION, SHA256, pieces()), range(2)))

    assert paths == set(Cache(tmp_path).folder.iterdir())
    assert paths.pop().read_bytes() == CONTENT


def test_clearing_the_cache_deletes_its_own_files_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("ODDBALL_CACHE_DIR", str(tmp_path))
    folder = Cache().keep(EDITION, SHA256, [CONTENT]).parent
    for name in ("mine.oddrun", ".draft-left"):
        (folder / name).touch()
    assert oddball.clear_cache() == 1
    assert [path.name for path in tmp_path.glob("*/*")] == ["mine.oddrun"]
