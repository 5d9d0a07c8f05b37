"""Whose certificates are trusted: the same as in the planner's own calls."""

import os
import ssl

import certifi
import truststore

from .problems import ConnectorError


def trusted() -> ssl.SSLContext:
    """The machine's authorities, with those that the environment names, or else the public ones."""
    file = os.environ.get("SSL_CERT_FILE") or None
    folder = os.environ.get("SSL_CERT_DIR") or None
    if not (file or folder):
        file = certifi.where()
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(file, folder)
    except OSError:
        raise ConnectorError(
            f"SSL_CERT_FILE names {file}, from which no certificate can be read. Name a file in PEM format."
        ) from None
    return context


def raise_if_a_certificate_failed(error: BaseException, place: str) -> None:
    """Trying again would not cure that, so it is not reported as a server that cannot be reached."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause is not None:
        fault = getattr(cause, "verify_message", None) or str(cause)
        raise ConnectorError(
            f"{place} has a certificate that is not accepted: {fault.rstrip('.')}. It must be in date, and for that "
            "host. If your company's own authority signed it, add that authority to this machine's certificates, or "
            "set SSL_CERT_FILE to its PEM file."
        ) from None
