import codecs
import csv
import json

from tests.support.site import ROOT


def written(site, outbox_format):
    site.stock_item().configure(outbox="out", outbox_format=outbox_format).plan()
    (file,) = (site.folder / "out").iterdir()
    return file.read_bytes()


def test_the_csv_starts_with_the_byte_order_mark_that_the_docs_tell_receivers_of(sqlite_site):
    content = written(sqlite_site, "csv")
    assert content.startswith(codecs.BOM_UTF8 + b"key,")
    assert "`utf-8-sig`" in (ROOT / "docs" / "erp.md").read_text("utf-8")
    assert next(csv.DictReader(content.decode("utf-8-sig").splitlines()))["key"] == "2027-01-04/PUMP"


def test_the_json_has_no_such_mark(sqlite_site):
    assert json.loads(written(sqlite_site, "json").decode("utf-8"))["decisions"]
