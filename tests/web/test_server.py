"""The guards of the live page, and what it makes of bad requests."""

import json

import pytest

import weberpcm as wp
from tests.web.driving import served

REMOVE = json.dumps({"do": "remove", "site": 0, "version": 0, "drawing": 0})


@pytest.fixture(scope="module")
def client(town):
    with served(town) as client:
        yield client
        assert client.result is town


def test_it_listens_on_loopback_with_a_token_of_its_own(client, town):
    assert client.server.socket.getsockname()[0] == "127.0.0.1"
    with served(town) as other:
        assert len(other.server.token) >= 32
        assert client.ask("", token=other.server.token)[0] == 403


@pytest.mark.parametrize("name", ["", "service", "sites.csv", "report.html", "command"])
@pytest.mark.parametrize(
    "fault",
    [
        {"token": ""},
        {"token": "%C3%A9%FF"},
        {"Host": "other.test"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_every_address_needs_the_token_the_host_and_the_origin(client, name, fault):
    assert client.ask(name, REMOVE if name == "command" else None, **fault)[0] == 403


def test_the_ticket_that_starts_a_browser_works_once(client):
    ticket = client.server.ticket
    assert [client.ask("", token=ticket)[0] for _ in range(2)] == [303, 403]


def test_no_name_from_the_browser_is_a_path(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    for name in ("mine.csv", "../sites.csv", "_assets/live.js", str(tmp_path / "mine.csv")):
        assert client.ask(name)[0] == 404
        assert "no action" in client.do("save", path=name, name=name)
    assert client.ask("sites.csv")[1].startswith(b"site,x,y,load")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine.csv", "mine")]


@pytest.mark.parametrize("body", ["", "[1]", "{", "[" * 5000, b"\xff"], ids=lambda b: str(b)[:4])
def test_what_is_no_command_is_refused(client, body):
    assert client.ask("command", body)[0] == 400


@pytest.mark.parametrize(
    ("action", "values", "cause"),
    [
        ("remove", {"site": -1}, "whole number from 0 to 2"),
        ("pin", {"site": 3}, "whole number from 0 to 2"),
        ("move", {"site": 0, "at": [float("nan"), 1]}, "finite numbers"),
        ("add", {"at": {"x": 1}}, "finite numbers"),
        ("solve", {"count": 2.5}, "whole number"),
        ("wall", {"points": [[0, 0], [1, 1]]}, "no action"),
        ("remove", {"site": 0, "version": 7}, "another tab"),
    ],
)
def test_a_bad_command_changes_nothing_and_says_why(client, action, values, cause):
    assert cause in client.do(action, **values)
    assert client.reply["refused"]


def test_a_port_in_use_is_refused_before_anything_is_read(client, cli):
    port = client.server.server_address[1]
    assert f"--port {port}: Address already in use" in cli.error(
        f"solve none.csv -p 1 --open --port {port}"
    )
    assert "ports end at 65535" in cli.error("solve none.csv -p 1 --open --port 70000")
    assert "--port needs --open" in cli.error("solve none.csv -p 1 --port 8000")


def test_serve_returns_the_result_after_ctrl_c(town, monkeypatch, capsys):
    def use(server, _):
        server.live.command(json.loads(REMOVE))
        raise KeyboardInterrupt

    monkeypatch.setattr("weberpcm.web._server.Server.serve_forever", use)
    monkeypatch.setattr("weberpcm.web._server._has_desktop", lambda: False)
    assert wp.web.serve(town).sites.tolist() == town.sites[1:].tolist()
    assert capsys.readouterr().out.startswith("http://127.0.0.1:")
    with pytest.raises(wp.InputError, match="serve takes no start"):
        wp.web.serve(town, start=[])
    with pytest.raises(wp.InputError, match="time_limit"):
        wp.web.serve(town, time_limit=-1)
