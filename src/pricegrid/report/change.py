"""One self-contained page on why the book's value changed."""

from datetime import date
from functools import partial

from pricegrid import __version__
from pricegrid.plots.change import waterfall
from pricegrid.report import pictures
from pricegrid.report.page import template
from pricegrid.results.change import MEANING, Change
from pricegrid.tables import disk


def write_change(change: Change, path: disk.PathLike, source: str) -> None:
    chart = pictures.picture(partial(waterfall, change), width=1.4 * pictures.WIDTH)
    about = {"source": source, "meaning": MEANING, "version": __version__, "today": date.today()}
    disk.write_text(path, template("change.html").render(change=change, waterfall=chart, **about))
