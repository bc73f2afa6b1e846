"""``glmreserve explore``, up to the point where it serves."""

import importlib.util
import socket

import pytest
import uvicorn


def test_it_listens_on_loopback_with_a_new_token_each_time(cli, monkeypatch):
    bound = []
    monkeypatch.setattr(uvicorn.Server, "run", lambda _, on: bound.append(on[0].getsockname()))
    lines = [cli("explore", "--no-browser").out.strip().split("?token=") for _ in range(2)]
    assert [home for home, _ in lines] == [f"http://127.0.0.1:{port}/" for _, port in bound]
    assert {host for host, _ in bound} == {"127.0.0.1"}
    assert lines[0][1] != lines[1][1] and len(lines[0][1]) > 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("--example nothing", "taylor_ashe"),
        ("absent.csv --example raa", "give one of them"),
        ("--incremental", "give FILE"),
        ("--port 70000", "--port"),
        ("absent.toml", "absent.toml"),
        ("absent.toml --cumulative", "a study has its own"),
        ("--folder absent", "no folder"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, message):
    outcome = cli("explore", *arguments.split(), "--no-browser")
    assert outcome.status == 2 and message in outcome.err and not outcome.out


def test_a_port_in_use_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("explore", "--port", taken.getsockname()[1], "--no-browser")
    assert outcome.status == 2 and "leave out --port" in outcome.err


def test_without_shiny_it_names_the_extra(cli, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "glmreserve[explore]" in cli("explore", "--no-browser").err
