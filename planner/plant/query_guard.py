"""Refusing a source's query that is more than one SELECT.

It catches mistakes. Only a database user who may not write stops a function that does, or a determined author.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

_ONE_SELECT = "a source only reads: write one SELECT statement"
_QUOTED_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|--[^\n]*|/\*.*?\*/""", re.DOTALL)

# A number may run straight into the next keyword, as in `SELECT 1DELETE FROM t`.
_NUMBER = r"0x[0-9a-f]*|\d+\.?\d*(?:e[+-]?\d*)?"
_NAME = r"(?:[^\W\d]|[@#])[\w@#$]*"


def _lexer(comments: str, quoted: str, name: str = _NAME) -> re.Pattern[str]:
    return re.compile(rf"(?P<comment>{comments})|{quoted}|{_NUMBER}|{name}|/\*|\S", re.DOTALL | re.IGNORECASE)


# The name of an ODBC function, as in {fn TRUNCATE(x, 0)}, counts as quoted.
_SQL_SERVER = _lexer(r"--[^\r\n]*", r"""'[^']*'|"[^"]*"|\[(?:[^\]]|\]\])*\]|\{\s*fn\s+\w+""")
_POSTGRESQL = _lexer(
    r"--[^\r\n]*",
    r"""e'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(?P<tag>\$(?:[^\W\d]\w*)?\$).*?(?P=tag)""",
    r"[^\W\d][\w$]*",
)
# MySQL runs what stands in /*! ... */, so only the mark that opens one is passed over.
_MYSQL = _lexer(
    r"#[^\n]*|--(?=\s|$)[^\n]*|/\*m?!\d*|/\*.*?\*/",
    r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`""",
    r"[^\W\d][\w$]*",
)

# SQL Server needs no semicolon between statements, and has no read-only transaction. These words are reserved
# there, so none can be a name unless it is quoted. Each starts a statement, or makes a SELECT write.
_SQL_SERVER_VERBS = re.compile(
    r"""ADD|ALTER|BACKUP|BEGIN|CHECKPOINT|CLOSE|COMMIT|CREATE|DBCC|DEALLOCATE|DECLARE|DELETE|DENY|DROP|EXEC|EXECUTE
    |GOTO|GRANT|IF|INSERT|INTO|KILL|MERGE|OPEN|PRINT|RAISERROR|READTEXT|RECONFIGURE|RESTORE|RETURN|REVERT|REVOKE
    |ROLLBACK|SAVE|SET|SETUSER|SHUTDOWN|TRIGGER|TRUNCATE|UPDATE|UPDATETEXT|USE|WAITFOR|WHILE|WRITETEXT""",
    re.VERBOSE,
)
_SQL_SERVER_HINTS = {("MERGE", "JOIN"), ("MERGE", "UNION"), ("USE", "HINT"), ("USE", "PLAN")}


def checked_query(query: str) -> str:
    """The query without its last semicolon, if it looks like one SELECT in any dialect. Raises ValueError."""
    bare = _QUOTED_OR_COMMENT.sub(" ", query).strip().rstrip(";")
    if not re.match(r"[\s(]*(select|with|values|table)\b", bare, re.IGNORECASE) or ";" in bare:
        raise ValueError(_ONE_SELECT)
    return query.strip().rstrip(";")


def check_for_dialect(query: str, address: str) -> None:
    """Read the query as the database at that address would. Raises ValueError."""
    dialect = re.split(r"[+:]", address.strip().lower())[0]
    if dialect in ("mssql", "sybase"):
        _check_for_sql_server(query)
    elif dialect in ("mysql", "mariadb"):
        _check_for_mysql(query)
    elif dialect in ("postgres", "postgresql"):
        _refuse_second_statement(list(_tokens(query, _POSTGRESQL)))


def _check_for_sql_server(query: str) -> None:
    tokens = list(_tokens(query, _SQL_SERVER))
    _refuse_second_statement(tokens)
    for before, word, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if (before, word, after) == ("NEXT", "VALUE", "FOR"):
            raise ValueError(f"{_ONE_SELECT}, without NEXT VALUE FOR, which changes a sequence")
        if before == "." or (word, after) in _SQL_SERVER_HINTS:
            continue
        if _SQL_SERVER_VERBS.fullmatch(word):
            raise ValueError(f"{_ONE_SELECT}, without {word}. If that is a name, put it in [brackets]")


def _check_for_mysql(query: str) -> None:
    tokens = list(_tokens(query, _MYSQL))
    # A quote that stays open means that the query is for a server on which a backslash escapes nothing.
    if "'" in tokens:
        tokens = list(_tokens(query.replace("\\", " "), _MYSQL))
    _refuse_second_statement(tokens)
    for word, after in pairwise(tokens):
        if word == "INTO" and after in ("OUTFILE", "DUMPFILE"):
            raise ValueError(f"{_ONE_SELECT}, without INTO {after}")


def _refuse_second_statement(tokens: list[str]) -> None:
    if any(token == ";" and after != ";" for token, after in pairwise(tokens)):
        raise ValueError(_ONE_SELECT)


def _tokens(query: str, lexer: re.Pattern[str]) -> Iterator[str]:
    """In capitals, and without the comments. Quoted text keeps its quotes, so it is never taken for a keyword."""
    position = 0
    while token := lexer.search(query, position):
        position = token.end()
        if token[0] == "/*":
            position = _end_of_nested_comment(query, position)
        elif not token["comment"]:
            yield token[0].upper()


def _end_of_nested_comment(query: str, start: int) -> int:
    depth = 1
    for mark in re.finditer(r"/\*|\*/", query[start:]):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return start + mark.end()
    return len(query)
