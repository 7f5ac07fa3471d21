"""The server process, with no bench behind it."""

import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from femtosat_drivers.errors import InputError
from femtosat_tools.live.messages import Pause, Reply, Update
from femtosat_tools.live.server.store import ITEMS_KEPT, Store
from femtosat_tools.live.sidecar import Sidecar
from live_rig import PATIENCE_S, Page

pytestmark = pytest.mark.xdist_group("servers")

PAUSE = '{"do": "pause", "paused": true}'
ROUTES = [("/", None), ("/news", None), ("/order", PAUSE), ("/nowhere", None)]


@pytest.fixture(scope="module")
def sidecar():
    with Sidecar(0, None) as sidecar:
        sidecar.send(Update({"controls": {"paused": False}}))
        Page(sidecar.page_address).wait_for(lambda news: news["latest"])
        yield sidecar


@pytest.fixture
def page(sidecar):
    yield Page(sidecar.page_address)
    assert sidecar.next_request(0) is None


@pytest.mark.parametrize(("path", "body"), ROUTES)
@pytest.mark.parametrize("query", ["", "token=", "token=guess", "token=%C3%A9%FF", "{}x", "x{}"])
def test_every_request_needs_the_token(page, path, body, query):
    status, text = page.request(path, body, query=query.format(page.query))
    assert (status, "with its token" in text) == (403, True)


@pytest.mark.parametrize(("path", "body"), ROUTES)
@pytest.mark.parametrize(
    "host", ["example.test", "example.test:{}", "localhost.example.test:{}", "127.0.0.1@a.test", ""]
)
def test_a_foreign_host_is_refused(page, path, body, host):
    assert page.request(path, body, Host=host.format(page.port))[0] == 403


@pytest.mark.parametrize(("path", "body"), ROUTES)
@pytest.mark.parametrize(
    "origin", ["http://example.test", "null", "http://127.0.0.1:1", "https://127.0.0.1:{}", ""]
)
def test_a_foreign_origin_is_refused(page, path, body, origin):
    assert page.request(path, body, Origin=origin.format(page.port))[0] == 403


def test_the_near_end_of_a_tunnel_is_served(page):
    status, text = page.request("/", Host="localhost:9000", Origin="http://localhost:9000")
    assert (status, text[:15]) == (200, "<!doctype html>")


def test_it_is_bound_to_one_loopback_address_alone(page):
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(("127.0.0.1", page.port))
    with socket.socket() as other:
        other.bind(("127.0.0.2", page.port))  # A server on every address would hold this too.


@pytest.mark.parametrize(
    "body",
    ["", "[]", '{"do": "quit"}', '{"do": "pause"}', '{"do": "skip", "x": 1}', b"\xff", "[" * 4000],
)
def test_nonsense_is_not_passed_on(page, body):
    assert page.request("/order", body)[0] == 400


def test_a_huge_order_is_refused(page):
    assert page.request("/order", " " * 5000)[0] == 413


@pytest.mark.parametrize(("refusal", "status"), [("", 204), ("no", 400)])
def test_an_order_gets_the_benchs_answer(sidecar, page, refusal, status):
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(page.request, "/order", PAUSE)
        request = sidecar.next_request(PATIENCE_S)
        sidecar.send(Reply(request.number, refusal))
        assert (request.order, answer.result()) == (Pause(True), (status, refusal))


def test_a_port_in_use_is_named():
    with contextlib.closing(socket.create_server(("127.0.0.1", 0))) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}: .*in use; choose another --live-port"):
            Sidecar(port, None)


def test_the_store_gives_only_the_news_and_does_not_grow():
    store = Store()
    store.apply(Update({"a": 1, "b": 1}, {"log": list(range(ITEMS_KEPT)), "rare": [0]}))
    store.apply(Update({"b": 2}, {"log": ["x", "y"]}))
    assert store.since(1) == {"revision": 2, "latest": {"b": 2}, "logged": {"log": ["x", "y"]}}
    assert store.since(0)["logged"] == {"log": [*range(2, ITEMS_KEPT), "x", "y"], "rare": [0]}
