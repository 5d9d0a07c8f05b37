"""Finding the passwords in an address, so that no message shows them."""

import re
from urllib.parse import quote, quote_plus, unquote, unquote_plus

_KEY = r"(?i)(?<![a-z])(?:(?:ssl|keystore|client|access)?(?:password|passwd|pwd|secret|token)|api_?key)\s*=\s*"
# In a connection string, braces or quotes let a value hold a semicolon. The closing mark is doubled within it.
_ENCLOSED = {"}": r"\{((?:[^}]|\}\})*)", '"': r'"((?:[^"]|"")*)', "'": r"'((?:[^']|'')*)"}
_SHORTEST_PART = 3


def passwords_in(address: str) -> set[str]:
    """Every spelling of every password in an address, even one that is badly escaped."""
    secrets = set(re.findall(r"://[^:/@]*:(.+)@", address))
    for text in (address, unquote(address), unquote_plus(address)):
        secrets |= _after_keys(text)
    # A driver may be given a whole connection string, in which an ampersand ends nothing.
    for parameter in address.split("&"):
        if "%3d" in parameter.lower():
            secrets.update(re.findall(rf"{_KEY}([^;]+)", unquote_plus(parameter)))
    secrets |= set(map(unquote, secrets))
    return {spelling for password in secrets if password for spelling in _spellings(password)}


def _after_keys(text: str) -> set[str]:
    secrets = set(re.findall(rf"{_KEY}([^&;]+)", text))
    for closing, pattern in _ENCLOSED.items():
        secrets.update(value.replace(2 * closing, closing) for value in re.findall(_KEY + pattern, text))
    return secrets


def _spellings(password: str) -> set[str]:
    """As a driver may quote it: escaped for a connection string, an address or Python, or cut at a separator."""
    secrets = {part for part in re.split("[@;&]", password) if len(part) >= _SHORTEST_PART}
    for text in {password, *(password.replace(closing, 2 * closing) for closing in _ENCLOSED)}:
        secrets |= {text, repr(text)[1:-1], quote(text, safe="", errors="replace"), quote_plus(text, errors="replace")}
    return secrets
