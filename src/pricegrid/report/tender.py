"""A tender to send out, as a page or a workbook."""

from datetime import date
from pathlib import Path
from typing import Any

from pricegrid.desk.tender import Tender
from pricegrid.errors import InputError
from pricegrid.files.workbook import workbook
from pricegrid.report.page import template
from pricegrid.results.tables import exhibit as form
from pricegrid.tables import disk

FORMAT = 1
TITLE = "Offer for electricity supply"


def write_tender(quotes: Any, path: disk.PathLike, *, title: str = TITLE) -> None:
    """Write what ``quote`` returned for the customer, as ``.html`` or ``.xlsx``. It holds no internal figure."""
    tender = Tender.of(quotes)
    if suffix_of(path) == ".html":
        disk.write_text(path, template("tender.html").render(tender=tender, title=title, today=date.today()))
        return
    said = [("Title", title), *tender.terms().rows, *(("Note", line) for line in tender.notes())]
    about = [("Written on", date.today(), form.DAY), ("Format", FORMAT, form.COUNT)]
    offer = form.facts("Offer", [*((name, text, form.TEXT) for name, text in said), *about], None)
    sheets = {each.title: [each] for each in (offer, *tender.tables())}
    disk.write_bytes(path, workbook(title, sheets, tender.currency, FORMAT))


def suffix_of(path: disk.PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".html", ".xlsx"):
        raise InputError(f"{path}: the name does not show a tender's format. End it in .html or .xlsx.")
    return suffix
