import shutil
import subprocess
import sys

import grpc
import pytest

from interpreter.diagnostics import InputError
from p4runtime_server.device import TlsFiles
from p4runtime_server.messages import p4runtime
from tests.p4runtime_server.harness import Switch, failure_of


def refusal(**options):
    with pytest.raises(InputError) as caught:
        Switch(None, **options)
    return str(caught.value)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_busy_port_is_refused(switch, host):
    message = refusal(address=f"{host}:{switch.server.port}")
    assert "already in use" in message and "--grpc-server-addr" in message


def test_a_busy_unix_socket_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Switch(None, address="unix:grpc"):
        assert "already in use" in refusal(address="unix:grpc")


@pytest.mark.parametrize("address", ["9559", "127.0.0.1:", "127.0.0.1:65536", ":1"])
def test_a_malformed_address_is_refused(address):
    assert "HOST:PORT" in refusal(address=address)


def test_starting_the_server_does_not_import_protobuf():
    code = """
import sys
from p4runtime_server.device import ServerOptions
from p4runtime_server.server import P4RuntimeServer
server = P4RuntimeServer(ServerOptions("127.0.0.1:0"))
server.start(None)
server.stop()
sys.exit("p4runtime_server.messages" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Self-signed certificates, so each is its own authority."""
    if shutil.which("openssl") is None:
        pytest.skip("making certificates needs the openssl program")
    folder = tmp_path_factory.mktemp("keys")
    for name in ("server", "client", "stranger"):
        command = (
            "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.pem"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def version_over_tls(switch, keys, identity=None):
    pair = [(keys / f"{identity}.{kind}").read_bytes() for kind in ("key", "pem") if identity]
    credentials = grpc.ssl_channel_credentials((keys / "server.pem").read_bytes(), *pair)
    stub = switch.client(switch.channel(credentials=credentials)).stub
    return stub.Capabilities(p4runtime.CapabilitiesRequest()).p4runtime_api_version


def test_tls(keys):
    with Switch(None, tls=TlsFiles(f"{keys}/server.pem", f"{keys}/server.key")) as switch:
        assert version_over_tls(switch, keys) == "1.5.0"
        assert failure_of(switch.client().get_pipeline)[0] == "UNAVAILABLE"


def test_client_certificates(keys):
    tls = TlsFiles(f"{keys}/server.pem", f"{keys}/server.key", f"{keys}/client.pem", True)
    with Switch(None, tls=tls) as switch:
        assert version_over_tls(switch, keys, "client") == "1.5.0"
        for identity in (None, "stranger"):
            assert failure_of(version_over_tls, switch, keys, identity)[0] == "UNAVAILABLE"


def test_pem_files_as_windows_saves_them(keys, tmp_path):
    for name in ("server.pem", "server.key"):
        (tmp_path / name).write_text((keys / name).read_text(), "utf-16", newline="\r\n")
    with Switch(None, tls=TlsFiles(f"{tmp_path}/server.pem", f"{tmp_path}/server.key")) as switch:
        assert version_over_tls(switch, keys) == "1.5.0"


@pytest.mark.parametrize(
    ("certificate", "key", "client_auth", "words"),
    [
        ("missing.pem", "server.key", False, "missing.pem: error: cannot read"),
        ("server.key", "server.key", False, "server.key: error: this is not a certificate"),
        ("server.pem", "server.pem", False, "server.pem: error: this is not an unencrypted"),
        ("server.pem", "client.key", False, "client.key: error: this key does not belong"),
        ("server.pem", "server.key", True, "needs --grpc-server-cacert"),
    ],
)
def test_bad_tls_files(keys, certificate, key, client_auth, words):
    assert words in refusal(
        tls=TlsFiles(f"{keys}/{certificate}", f"{keys}/{key}", None, client_auth)
    )
