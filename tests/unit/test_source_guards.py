"""What a source may ask, and what is kept out of messages. Nothing here connects to a database."""

from urllib.parse import quote, quote_plus

import pytest
from pydantic import ValidationError

from planner.plant.settings import Settings
from planner.services.runtime.logs import scrubbed


def settings_with(address, query="SELECT 1"):
    return Settings(sources=[{"kind": "inventory", "url": address, "query": query}])


@pytest.mark.parametrize(
    ("dialect", "query"),
    [
        ("mssql+pyodbc", "SELECT a FROM t DELETE FROM t COMMIT"),
        ("mssql+pymssql", "select a from t\nupdate t set a = 0\ncommit tran"),
        ("mssql", "SELECT 1DELETE t"),
        ("mssql", "SELECT 1.DELETE t"),
        ("mssql", "SELECT a FROM t EXEC('DELETE FROM t')"),
        ("mssql", "SELECT a INTO copy FROM t"),
        ("mssql", "SELECT a FROM t TRUNCATE TABLE t"),
        ("mssql", "SELECT a FROM t DISABLE TRIGGER ALL ON t"),
        ("mssql", "SELECT NEXT VALUE FOR numbers"),
        ("mssql", "WITH c AS (SELECT a FROM t) MERGE u USING c ON 1 = 1 WHEN MATCHED THEN DELETE"),
        ("mssql", "SELECT a AS [it's] FROM t DROP TABLE t SELECT 1 AS [it's]"),
        ("mssql", "SELECT a /* /* */ ' */ FROM t DROP TABLE t -- '"),
        ("sybase", "SELECT a FROM t DELETE FROM t"),
        ("mysql", "SELECT a FROM t INTO OUTFILE 'stock.txt'"),
        ("mysql", "SELECT 1 # it's\n; COMMIT; DELETE FROM t # it's"),
        ("mariadb", "SELECT 1 /*!50000 ; DELETE FROM t */"),
        ("mysql", r"SELECT 'a\'' ; DELETE FROM t -- '"),
        ("postgresql+psycopg2", "SELECT $$'$$; COMMIT; DELETE FROM t -- '"),
        ("postgresql", r"SELECT E'\''; DELETE FROM t -- '"),
    ],
)
def test_a_query_that_does_more_than_read_is_refused(dialect, query):
    with pytest.raises(ValidationError, match="one SELECT"):
        settings_with(f"{dialect}://", query)


def test_the_dialect_may_come_from_a_variable(monkeypatch):
    monkeypatch.setenv("ERP_URL", "mssql+pyodbc://")
    with pytest.raises(ValidationError, match="without DELETE"):
        Settings(sources=[{"kind": "inventory", "url_env": "ERP_URL", "query": "SELECT a FROM t DELETE FROM t"}])


@pytest.mark.parametrize(
    ("dialect", "query"),
    [
        ("mssql", 'SELECT [delete], [a]]update], "commit", last_update, t.deleted, @@ROWCOUNT FROM t WITH (UPDLOCK)'),
        ("mssql", "SELECT a FROM t WHERE b = N'it''s; DROP TABLE' -- do not delete"),
        ("mssql", "SELECT a /* old /* insert */ update */ FROM [No_ 2$Set] JOIN x$open ON 1 = 1;"),
        ("mssql", "SELECT a FROM t INNER MERGE JOIN u ON 1 = 1 OPTION (MERGE UNION, USE HINT('X'))"),
        ("mssql", "SELECT IIF(a > 0, a, 0), CASE WHEN b = 1 THEN 2 ELSE 3 END, {fn TRUNCATE(a, 0)} FROM t"),
        ("mssql", "WITH c AS (SELECT a FROM t) SELECT a FROM c ORDER BY a OFFSET 0 ROWS FETCH NEXT 5 ROWS ONLY"),
        ("mssql", "SELECT * FROM OPENQUERY(erp, 'SELECT a FROM t') UNION ALL SELECT a FROM u"),
        ("mysql", "SELECT IF(a, 1, 0), TRUNCATE(a, 0), INSERT(b, 1, 1, ''), `into` FROM t USE INDEX (i)"),
        ("mysql", r"SELECT a FROM t WHERE b LIKE 'x\_%' ESCAPE '\' AND c = ';'"),
        ("postgresql", r"SELECT a AS delete, commit, open, b[1], c #> '{x}', '\', ';' FROM t; -- the end"),
        ("sqlite", "SELECT open, close, print, replace(a, ';', '') FROM t"),
    ],
)
def test_an_honest_query_is_accepted(dialect, query):
    settings_with(f"{dialect}://", query)


@pytest.mark.parametrize("encode", [str, quote, quote_plus])
@pytest.mark.parametrize(
    ("written", "password"),
    [
        ("PWD={ab;cd}", "ab;cd"),
        ("PWD={Qq;Zz}}Jj&Kk}", "Qq;Zz}Jj&Kk"),
        ("Pwd = {Qq+;Zz Jj}", "Qq+;Zz Jj"),
        ('Password="Qq;Zz""Jj"', 'Qq;Zz"Jj'),
        ("Password='Qq;Zz'", "Qq;Zz"),
        (r"PWD={Qq\;Zz}", r"Qq\;Zz"),
        ("client_secret=QqZz", "QqZz"),
        ("sslpassword=QqZz", "QqZz"),
    ],
)
def test_no_part_of_a_password_in_a_connection_string_is_shown(encode, written, password):
    address = f"mssql+pyodbc:///?odbc_connect={encode(f'DSN=erp;{written};UID=planner')}"
    secrets = settings_with(address).secrets
    for message in (written, password, repr(password), address):
        shown = scrubbed(message, secrets)
        assert not any(part in shown for part in ("ab", "cd", "Qq", "Zz", "Jj", "Kk")), shown
    assert scrubbed("DSN=erp;UID=planner", secrets) == "DSN=erp;UID=planner"


def test_nor_is_one_that_is_escaped_on_its_way_to_the_driver():
    secrets = settings_with(f"mssql+pyodbc://planner:{quote('Qq;Z}z')}@erp").secrets
    assert scrubbed("UID=planner;PWD={Qq;Z}}z}", secrets) == "UID=planner;PWD={***}"


def test_an_ampersand_in_an_encoded_connection_string_does_not_end_a_password():
    secrets = settings_with(f"mssql+pyodbc:///?odbc_connect={quote_plus('PWD=Qq&Zz;UID=planner')}").secrets
    assert scrubbed("PWD=Qq&Zz;UID=planner", secrets) == "PWD=***;UID=planner"
