"""Ed25519 keys in PEM files, and signatures. docs/audit-format.md has the message that is signed."""

import os
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from planner.plant.errors import InputError

_SIGNED_FIELDS = ("seq", "head", "first", "at", "lost_seq", "lost_head")


def create_key(path: Path) -> dict[str, str]:
    """Write a new private key, with its public key beside it. Raises InputError rather than overwrite either."""
    public_path = path.parent / f"{path.name}.pub"
    for file in (path, public_path):
        if os.path.lexists(file):
            raise InputError(f"{file} exists already, and a key is never overwritten. Name another file.")
    key = Ed25519PrivateKey.generate()
    private_pem = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    public_pem = key.public_key().public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    _write_new(path, private_pem, mode=0o600)
    _write_new(public_path, public_pem, mode=0o644)
    return {"file": str(path), "public_key": str(public_path), "key": name_of(key.public_key())}


def _write_new(path: Path, content: bytes, mode: int) -> None:
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Check the folder.") from None


def private_key(path: Path) -> Ed25519PrivateKey:
    key = _read(path, "Make one with `planner key create`.")
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"signing_key: {path} is a public key, which cannot sign. Name the private one.")
    return key


def public_key(path: Path) -> Ed25519PublicKey:
    key = _read(path, "Ask the plant for its .pub file.")
    if not isinstance(key, Ed25519PublicKey):
        raise InputError(f"{path} is a private key, which only the plant should hold. Give its .pub file.")
    return key


def name_of(key: Ed25519PublicKey) -> str:
    return sha256(key.public_bytes_raw()).hexdigest()[:16]


def signed(key: Ed25519PrivateKey, body: Mapping[str, object]) -> dict[str, object]:
    return {**body, "key": name_of(key.public_key()), "signature": key.sign(_message(body)).hex()}


def is_signed_by(key: Ed25519PublicKey, body: Mapping[str, object]) -> bool:
    try:
        key.verify(bytes.fromhex(str(body["signature"])), _message(body))
    except InvalidSignature:
        return False
    return True


def _message(body: Mapping[str, object]) -> bytes:
    return "\n".join(["planner-head", *(str(body.get(name, "")) for name in _SIGNED_FIELDS)]).encode()


def _read(path: Path, cure: str) -> Ed25519PrivateKey | Ed25519PublicKey:
    try:
        with path.open("rb") as file:
            content = file.read(2**16)
        key = pem.load_pem_private_key(content, None) if b"PRIVATE" in content else pem.load_pem_public_key(content)
    except OSError as error:
        raise InputError(f"The key {path} cannot be read: {error.strerror}. Check the path and its rights.") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey | Ed25519PublicKey):
        raise InputError(f"{path} is no Ed25519 key in PEM without a password. {cure}")
    return key
