"""Whose certificates are trusted in calls to other systems, and what to say when one is not."""

import os
import ssl
from functools import cache

import certifi
import truststore

from planner.plant.errors import InputError

# OpenSSL's codes for the faults that trusting another authority would not cure.
_WRONG_DATES = (9, 10)
_WRONG_NAME = (62, 64)


def trusted() -> ssl.SSLContext:
    """A context that trusts the machine's authorities, with those that the environment names, or else the public ones.

    Raises InputError if those that it names cannot be read.
    """
    return _context(os.environ.get("SSL_CERT_FILE") or None, os.environ.get("SSL_CERT_DIR") or None)


@cache
def _context(file: str | None, folder: str | None) -> ssl.SSLContext:
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not (file or folder):
        # A small container may have no authorities of its own.
        context.load_verify_locations(certifi.where())
        return context
    try:
        context.load_verify_locations(file, folder)
    except OSError:
        raise InputError(
            f"SSL_CERT_FILE names {file}, from which no certificate can be read. Name a file in PEM format"
        ) from None
    return context


def certificate_trouble(error: BaseException) -> str | None:
    """The fault and its cure, if a certificate caused the error. It never quotes the host."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return None
    code = getattr(cause, "verify_code", None)
    if code in _WRONG_DATES:
        return "its certificate has expired, or is not valid yet. Have it renewed, or correct this machine's clock"
    if code in _WRONG_NAME:
        return "its certificate is for another host. Write the name that the certificate has in the address"
    return (
        "its certificate is not trusted. If your company's own authority signed it, add that authority to this "
        "machine's certificates, or set SSL_CERT_FILE to its PEM file"
    )
