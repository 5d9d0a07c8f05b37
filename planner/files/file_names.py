"""The names of people's files, as they are shown."""


def printable_name(name: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in name)
