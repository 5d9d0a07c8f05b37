"""Rewording the reader's advice for a source, which has keys and a query where a command has flags."""

import re

_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_CURES = [
    (r"--(sum|spread|as-dated|skip-unknown|negatives-as-zero|replace)\b", r"--\1 = true"),
    (r"--counted (start|end)\b", r'--counted = "\1"'),
    (r"--date-order dmy, mdy or ymd", '--date-order = "dmy", "mdy" or "ymd"'),
    (r"--decimal-mark ([.,])", r'--decimal-mark = "\1"'),
    (r"--column (\w+)=HEADER", r"a query that selects only that column, AS \1"),
    (r"""--column (['"])(\w+)=(.*?)\1""", r"a query that selects \3 AS \2"),
    (rf"--ignore ({_QUOTED})", r"a query without \1"),
    (r"--scale (\w+)=1(?![\d/]|\.\d)", r"a query that selects them AS \1"),
    (r"--scale (\w+)=(\d+)/(\d+)", r"a query that selects them * \2.0 / \3 AS \1"),
    (r"--scale (\w+)=(\w+)", r"a query that selects them * \2 AS \1"),
    (r"with --scale\b", "in the query"),
    (r"--weeks (start|end)\b", r"AS week_\1ing in the query"),
    (r"--subtotals drop", "WHERE in the query"),
    (r"--subtotals keep", "SUM and GROUP BY"),
    (r"--(item|period)\b", r"a constant in the query, AS \1"),
]
_KEYS = re.compile(r"--(sum|spread|as-dated|skip-unknown|negatives-as-zero|replace|date-order|decimal-mark|counted)\b")


def for_a_source(message: str) -> str:
    """Reword the flags in a message. A command in backticks is still for the command line."""
    parts = re.split(r"(`[^`]*`)", message)
    for n in range(0, len(parts), 2):
        for flag, cure in _CURES:
            parts[n] = re.sub(flag, cure, parts[n])
        parts[n] = _KEYS.sub(lambda found: found[1].replace("-", "_"), parts[n])
    return "".join(parts)
