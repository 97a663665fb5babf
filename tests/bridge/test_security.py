"""The loopback rule and CURVE keys. Nothing here binds or reaches anything but loopback."""

import os

import pytest
import zmq
from typer.testing import CliRunner

import bridge
from bridge.security import check_exposure, make_keys, read_public_key
from netsim.cli import app

OPEN = {"cells": [{"id": 1, "power_dbm": 30}], "bandwidth_mhz": 10}


@pytest.mark.parametrize(
    "host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1", "127.0.0.1.test", "0"]
)
def test_an_address_beyond_loopback_is_refused_before_any_bind(host, monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("it must not bind"))
    address = f"tcp://{host}:5555"
    with pytest.raises(ValueError, match=r"not a loopback address.*--key.*--insecure"):
        bridge.Server(address)
    check_exposure(address, keyed=True, insecure=False)
    check_exposure(address, keyed=False, insecure=True)


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.9.1", "localhost", "[::1]"])
def test_loopback_needs_no_keys(host):
    check_exposure(f"tcp://{host}:5555", keyed=False, insecure=False)


@pytest.mark.parametrize("address", ["5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "ipc://x"])
def test_an_address_of_another_form_is_explained(address):
    with pytest.raises(ValueError, match="of the form tcp://"):
        check_exposure(address, keyed=False, insecure=True)


def test_only_an_allowed_client_is_served(tmp_path, caplog):
    server_key, server_secret = make_keys(tmp_path / "server")
    _, known = make_keys(tmp_path / "clients" / "known")
    stranger_key, stranger = make_keys(tmp_path / "stranger")
    with bridge.Server(key=server_secret, allow=[tmp_path / "clients"]) as server:
        for keys in (
            {},
            {"key": stranger, "server_key": server_key},
            {"key": known, "server_key": stranger_key},
        ):
            with pytest.raises(bridge.BridgeTimeout, match=r"could not connect.*keys"):
                bridge.Client(server.address, timeout_s=0.3, **keys, **OPEN)
        keys = {"key": known, "server_key": server_key}
        with bridge.Client(server.address, policy={"name": "a3"}, **keys, **OPEN) as client:
            assert client.step(0, [1], [None], [[-90]])["cells"] == [1]
    [rejection] = [line for line in caplog.messages if "rejected" in line]
    assert read_public_key(stranger_key).decode() in rejection


def test_incomplete_keys_are_refused(tmp_path):
    public, secret = make_keys(tmp_path / "a")
    (tmp_path / "junk").write_text("public-key = 3")
    (tmp_path / "empty").mkdir()
    for options, says in (
        ({"key": secret}, "needs --allow"),
        ({"key": secret, "allow": [tmp_path / "empty"]}, "needs --allow"),
        ({"allow": [public]}, "needs --key"),
        ({"key": public, "allow": [public]}, "holds no secret key"),
        ({"key": secret, "allow": [tmp_path / "junk"]}, "not a CURVE key file"),
        ({"key": tmp_path / "missing", "allow": [public]}, "no key file"),
        ({"key": secret, "allow": [public], "insecure": True}, "contradicts"),
    ):
        with pytest.raises(ValueError, match=says):
            bridge.Server(**options)


def test_netsim_keys_keeps_the_secret_private_and_overwrites_nothing(tmp_path):
    command = ["keys", str(tmp_path / "lab")]
    assert CliRunner().invoke(app, command).exit_code == 0
    secret = tmp_path / "lab.key_secret"
    assert os.name == "nt" or secret.stat().st_mode & 0o077 == 0
    assert "secret" not in (tmp_path / "lab.key").read_text()
    before = secret.read_text()
    assert "exists already" in str(CliRunner().invoke(app, command).exception)
    assert secret.read_text() == before
