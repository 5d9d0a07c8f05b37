import ipaddress
import ssl
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.http_peer import http_peer
from tests.support.site import events, wait_for

LOOPBACK = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))


class Authority:
    """A company's own."""

    def __init__(self, folder):
        self.folder = folder
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name.from_rfc4514_string("CN=Works authority")
        usage = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
        extensions = [x509.BasicConstraints(ca=True, path_length=None), usage]
        self.file = folder / "authority.pem"
        self.file.write_bytes(self._signed(self.name, self.key, extensions, days_left=1))

    def server(self, host=LOOPBACK, days_left=1):
        key = ec.generate_private_key(ec.SECP256R1())
        name = x509.Name.from_rfc4514_string("CN=Receiver")
        certificate = self._signed(name, key, [x509.SubjectAlternativeName([host])], days_left)
        private = key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        (self.folder / "server.pem").write_bytes(certificate + private)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.folder / "server.pem")
        return http_peer(lambda body: (200, []), context)

    def _signed(self, subject, key, extensions, days_left):
        now = datetime.now(UTC)
        builder = x509.CertificateBuilder(
            issuer_name=self.name,
            subject_name=subject,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(days=9),
            not_valid_after=now + timedelta(days=days_left),
        )
        builder = builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        builder = builder.add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key()), False
        )
        for extension in extensions:
            builder = builder.add_extension(extension, critical=True)
        return builder.sign(self.key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


@pytest.fixture
def authority(tmp_path, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    monkeypatch.delenv("SSL_CERT_DIR", raising=False)
    return Authority(tmp_path)


def trouble_sending(site, peer):
    site.stock_item().configure(decisions_url=peer.url).plan()
    return site.run("status", "--json").json["deliveries"][0]["problem"]


def test_an_authority_that_the_variable_names_is_trusted(sqlite_site, authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.file))
    with authority.server() as peer:
        assert trouble_sending(sqlite_site, peer) is None
    assert len(peer.calls) == 1


# The machine's own certificates are not a test's to change, so OpenSSL's default file is moved instead.
WITH_ANOTHER_STORE = """
import ssl
ssl.SSLContext.set_default_verify_paths = lambda context: context.load_verify_locations({file!r})
from planner.cli.app import main
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the machine's certificates are not OpenSSL's")
def test_an_authority_that_the_machine_trusts_is_trusted(sqlite_site, authority):
    with authority.server() as peer:
        sqlite_site.stock_item().configure(decisions_url=peer.url)
        program = WITH_ANOTHER_STORE.format(file=str(authority.file))
        subprocess.run([sys.executable, "-c", program, "plan", "--config", sqlite_site.config], check=False)
    assert len(peer.calls) == 1


@pytest.mark.parametrize(
    ("named", "certificate", "said"),
    [
        (None, {}, "certificate is not trusted. If your company's own authority"),
        ("authority.pem", {"days_left": -1}, "certificate has expired"),
        ("authority.pem", {"host": x509.DNSName("erp.example")}, "certificate is for another host"),
        ("nowhere.pem", {}, "nowhere.pem, from which no certificate can be read"),
    ],
)
def test_a_fault_of_a_certificate_is_named(sqlite_site, authority, monkeypatch, named, certificate, said):
    if named:
        monkeypatch.setenv("SSL_CERT_FILE", str(authority.folder / named))
    with authority.server(**certificate) as peer:
        problem = trouble_sending(sqlite_site, peer)
    assert said in problem and "127.0.0.1" not in problem
    assert peer.calls == []


@pytest.mark.slow
def test_the_forecast_service_and_the_webhook_name_it_too(sqlite_site, authority):
    site = sqlite_site.stock_item()
    with authority.server() as peer:
        daemon = site.configure(forecast_url=peer.url, webhook_url=peer.url).start("run")
        wait_for(lambda: [each for each in events(daemon, "alert") if "SSL_CERT_FILE" in each["message"]])
        wait_for(lambda: [each for each in events(daemon) if "SSL_CERT_FILE" in each.get("error", "")])
