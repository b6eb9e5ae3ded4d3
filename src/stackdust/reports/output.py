"""Reports from a home's warehouse, under its laboratory's name and logo."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stackdust.archive.layout import Home
from stackdust.archive.settings import settings_of
from stackdust.reports.annual_report import annual_report
from stackdust.reports.document import Document, Paragraph
from stackdust.reports.figures import spoken
from stackdust.reports.html import as_html
from stackdust.reports.pdf import as_pdf
from stackdust.reports.visit_report import visit_report
from stackdust.reports.xlsx import as_xlsx
from stackdust.schemas.errors import StackdustError
from stackdust.warehouse.connection import Row, open_warehouse, rows
from stackdust.warehouse.earlier_release import fill_in_schema
from stackdust.warehouse.snapshots import read_approved_snapshot, read_snapshot

FORMATS: dict[str, Callable[[Document], bytes]] = {"pdf": as_pdf, "html": as_html, "xlsx": as_xlsx}
_PICTURES = {"png": b"\x89PNG", "jpg": b"\xff\xd8\xff", "svg": b"<svg"}


def writer_for(output: Path) -> Callable[[Document], bytes]:
    if writer := FORMATS.get(output.suffix.lower().lstrip(".")):
        return writer
    raise StackdustError(f"--output is {output}; expected a name that ends in .pdf, .html or .xlsx.")


def _branded(document: Document, home: Home) -> Document:
    laboratory, logo = settings_of(home).laboratory, None
    if laboratory.logo:
        path = home.root / laboratory.logo
        content = path.read_bytes() if path.is_file() else b""
        kind = next((kind for kind, mark in _PICTURES.items() if mark in content[:1000]), None)
        if kind is None:
            raise StackdustError(
                f"The logo {path} is missing, or is no PNG, JPEG or SVG. Correct laboratory.logo in {home.settings}."
            )
        logo = (kind, content)
    return replace(document, laboratory=laboratory.name, logo=logo)


def _marked_if_outdated(document: Document, version: int, present: list[Row]) -> Document:
    """`present` holds the test as it stands, if it still does."""
    if any((test["approval"], test["approval_version"]) == ("approved", version) for test in present):
        return document
    now = next((f"is now {spoken(test['verdict'])}" for test in present), "no longer has any run")
    notice = Paragraph(f"This version no longer holds. The test has changed since, and {now}.", "warning")
    return replace(document, status=f"{document.status}; SUPERSEDED", blocks=[notice, *document.blocks])


def of_test(home: Home, test_id: str, version: int | None = None) -> Document:
    """The test as it stands, or as it stood when that version was approved."""
    with open_warehouse(home.warehouse) as connection:
        snapshot = (
            read_snapshot(connection, test_id)
            if version is None
            else read_approved_snapshot(connection, test_id, version)
        )
        present = rows(connection, "SELECT * FROM tests WHERE test_id = ?", [test_id])
        test = snapshot["tests"][0]
        replaces = (test["approval_version"] or 0) - (test["approval"] == "approved")
        replaced = read_approved_snapshot(connection, test_id, replaces) if replaces else None
    document = visit_report(snapshot, replaced)
    return _branded(document if version is None else _marked_if_outdated(document, version, present), home)


def of_site(home: Home, site_id: str, year: int) -> Document:
    with open_warehouse(home.warehouse) as connection:
        fill_in_schema(connection)
        return _branded(annual_report(connection, site_id, year), home)
