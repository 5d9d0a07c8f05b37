"""The Tryton connector, where a company's own authority has signed Tryton's certificate."""

from tests.integration.test_certificates import Authority
from tests.support.tryton_link import linked


def test_an_unknown_authority_is_named_as_such_and_can_be_trusted(sqlite_site, tmp_path, monkeypatch):
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    authority = Authority(tmp_path)
    with authority.server() as peer, linked(sqlite_site, peer.url) as link:
        for place, changes in (("Tryton", {}), ("The planner", {"planner_url": peer.url})):
            problem = link.run(status=2, **changes).err
            assert problem.startswith(place) and "has a certificate that" in problem and "SSL_CERT_FILE" in problem
        assert not peer.calls

        monkeypatch.setenv("SSL_CERT_FILE", str(authority.file))
        # This server is no Tryton, but it is reached.
        assert "no result for common.db.login" in link.run(status=2).err and peer.calls

        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
        assert "no certificate can be read" in link.run(status=2).err
