"""The case file."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from pricegrid.blotters import hints
from pricegrid.case.book import Book, Market
from pricegrid.case.case import Case
from pricegrid.errors import InputError, inside, suggestion
from pricegrid.files.history_section import CALENDAR, HORIZON, from_history, series_or_shape
from pricegrid.files.scenario_table import read_scenarios, respelled
from pricegrid.files.settings import file_path, numbers_in, read_toml, require, section, table, unquoted
from pricegrid.model import checks
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Fee, Held, Product, Risk, Signed, Tariff
from pricegrid.tables import disk
from pricegrid.tables.stamps import read_date

FORMAT = 1
SECTIONS: tuple[str, ...] = ("format", "scenarios", "history", "horizon", "risk", "blocks", "classes", "products")
SECTIONS += ("tariffs", "signed", "held", "book", "market", "solve")
SETTINGS = ("gap", "time_limit", "tick", "grid", "solver")
TEXT = ["blocks", "delivery", "start", "end", "shape", *CALENDAR]  # the keys of an instrument that are no numbers
SERIES = ["load", "export"]
SIGNED = [each.name.rstrip("_") for each in fields(Signed)]
TERMS = [each.name for each in fields(Block)]


def read_case(path: disk.PathLike, scenarios: Scenarios | None = None, *, as_of: date | str | None = None) -> Case:
    """Read a case file. ``scenarios`` takes the place of those that the file names, and ``as_of`` of its date."""
    document, folder = read_toml(path), Path(path).parent
    with inside(path):
        version = unquoted(next((v for k, v in document.items() if k.casefold() == "format"), FORMAT), "format")
        if version != FORMAT:
            raise InputError(
                f"format: {version!r} is not known to this release, which reads {FORMAT}. Upgrade pricegrid."
            )
        top = section(document, "", SECTIONS)
        if as_of is not None:
            top["horizon"] = section(top.get("horizon", {}), "horizon", HORIZON) | {"as_of": as_of}
        has_signed = "signed" in top or "contracts" in section(top.get("book", {}), "book", _keys(Book))
        top = ({"blocks": {"all": {}}} if has_signed else {}) | top
        require(top, "", ["blocks"])
        blocks = _each(top, "blocks", TERMS + CALENDAR)
        classes = _each(top, "classes", [*TERMS, "load", "blocks"])
        if not blocks:
            raise InputError("blocks: there are none. Add one, such as [blocks.peak].")
        terms = _terms(blocks, classes)
        risk = Risk(**numbers_in(section(top.get("risk", {}), "risk", _keys(Risk)), "risk"))
        products = _instruments(top, "products", Product, ["price"])
        held = _instruments(top, "held", Held, ["price", "volume"])
        tariffs = {
            name: Tariff(**_typed(given, f"tariffs.{name}", ["blocks"]))
            for name, given in _each(top, "tariffs", _keys(Tariff), ["acceptance"]).items()
        }
        market, book = _market(top, folder), _book(top, folder)
        settings = numbers_in(section(top.get("solve", {}), "solve", SETTINGS), "solve")
        if scenarios is None:
            if ("scenarios" in top) == ("history" in top):
                raise InputError("scenarios: give either [scenarios] with a file, or [history] with a [horizon].")
            scenarios = (_from_table if "scenarios" in top else from_history)(top, blocks, classes, folder)
        scenarios = _dated(scenarios, section(top.get("horizon", {}), "horizon", HORIZON).get("as_of"))
        for name in classes.keys() - getattr(scenarios, "loads", classes).keys():
            raise InputError(f"classes.{name}: the scenarios have no load for it. Add a column load_{name}.")
        meters = _Meters(getattr(scenarios, "shapes", {}))
        terms = {name: meters.read(each, folder, f"blocks.{name}") for name, each in terms.items()}
        signed = {name: meters.read(each, folder, f"signed.{name}") for name, each in _signed(top).items()}
        if (contracts := book.contracts) is not None:
            beside = Path(contracts.source).parent
            contracts |= {name: meters.read(each, beside, contracts.places[name]) for name, each in contracts.items()}
        sections: dict[str, Any] = {"held": held, "tariffs": tariffs, "signed": signed, "market": market, "book": book}
        case = Case(scenarios, terms, risk, products, **sections, settings=settings)
        for place, own, rows in (("products", products, market.quotes), ("held", held, book.trades)):
            kept = getattr(case, place)
            for name in (name for name in own if rows is not None and kept.get(name, own[name]) is not own[name]):
                raise InputError(f"{place}.{name}: {rows.source} has this name too. Keep one of the two.")
        return case


def read_blotters(path: disk.PathLike) -> tuple[Any, Any]:
    """A case file's tables of quotes and of held trades, each a ``Blotter`` or None. A built case keeps neither."""
    top, folder = section(read_toml(path), "", SECTIONS), Path(path).parent
    with inside(path):
        return _market(top, folder).quotes, _book(top, folder).trades


@dataclass(frozen=True)
class _Meters:
    """Reads the files that terms name as their ``load`` or ``export``, each once."""

    shapes: Collection[str]
    known: dict[str, Any] = field(default_factory=dict)

    def read(self, terms: Any, folder: Path, place: str) -> Any:
        for key in SERIES:
            if (given := getattr(terms, key, None)) is not None:
                if (name := repr((folder, key, given))) not in self.known:
                    self.known[name] = series_or_shape(given, self.shapes, folder, f"{place}.{key}", key == "export")
                terms = replace(terms, **{key: self.known[name]})
        return terms


def _signed(top: dict) -> dict[str, Signed]:
    result = {}
    for name, given in _each(top, "signed", SIGNED, ["price"]).items():
        terms = _typed(given, f"signed.{name}", ["class", *SERIES])
        result[name] = Signed(class_=terms.pop("class", None), **terms)
    return result


def _typed(given: dict, place: str, text: list[str]) -> dict[str, Any]:
    """With numbers and days as such. The keys in ``text`` stay as they are."""
    days = {key: read_date(given[key], f"{place}.{key}") for key in given.keys() & {"start", "end"}}
    return given | numbers_in(given, place, but=[*text, *days]) | days


def _dated(scenarios: Scenarios, as_of: object) -> Scenarios:
    """Scenarios from a table, or from the caller, take the file's date unless they have their own."""
    if as_of is None or checks.instance(scenarios, Scenarios, "scenarios").as_of:
        return scenarios
    return replace(scenarios, as_of=read_date(as_of, "horizon.as_of"))


def _each(top: dict, name: str, known: list[str], required: list[str] | None = None) -> dict[str, dict]:
    tables = table(top.get(name, {}), name)
    return {key: section(value, f"{name}.{key}", known, required or ()) for key, value in tables.items()}


def _keys(kind: type) -> list[str]:
    return [each.name for each in fields(kind)]


def _instruments(top: dict, name: str, kind: type, required: list[str]) -> dict:
    tables = _each(top, name, _keys(kind), required)
    return {label: kind(**_typed(given, f"{name}.{label}", TEXT)) for label, given in tables.items()}


def _market(top: dict, folder: Path) -> Market:
    given = section(top.get("market", {}), "market", _keys(Market))
    if "quotes" in given:
        given["quotes"] = _blotter(given["quotes"], folder, "market.quotes")
    if isinstance(word := given.get("calibrate"), str):
        given["calibrate"] = {"true": True, "false": False}.get(word.casefold(), word)
    return Market(**given | numbers_in(given, "market", but=["quotes", "calibrate", "currency"]))


def _book(top: dict, folder: Path) -> Book:
    given = section(top.get("book", {}), "book", _keys(Book))
    sizes = unquoted(given.pop("class_mwh", None), "book.class_mwh")
    return Book(**{key: _blotter(name, folder, f"book.{key}") for key, name in given.items()}, class_mwh=sizes)


def _blotter(given: Any, folder: Path, place: str) -> dict[str, Any]:
    """A table of trades or quotes: its file alone, or with what the reader is to know."""
    keys = section(given if isinstance(given, dict) else {"file": given}, place, ["file", *hints.KEYS], ["file"])
    return keys | {"file": file_path(keys["file"], folder, place)}


def _terms(blocks: dict[str, dict], classes: dict[str, dict]) -> dict[str, Block]:
    """A class's terms in a block: the block's, then the class's, then those of the class in that block."""
    if not classes:
        return {name: _block(given, f"blocks.{name}") for name, given in blocks.items()}
    result = {}
    for customers, common in classes.items():
        with inside(f"classes.{customers}"):
            own = _each(common, "blocks", TERMS)
            for name in own.keys() - blocks.keys():
                raise InputError(f"blocks.{name}: there is no such block. {suggestion(name, blocks)}")
            for name, given in blocks.items():
                result[f"{customers}/{name}"] = _block(given | common | own.get(name, {}), f"blocks.{name}")
    return result


def _block(given: dict, place: str) -> Block:
    terms = numbers_in(given, place, but=[*CALENDAR, *SERIES, "blocks", "overuse", "underuse"])
    for side in given.keys() & {"overuse", "underuse"}:
        fee = section(given[side], f"{place}.{side}", _keys(Fee), ["band", "rate"])
        terms[side] = Fee(**numbers_in(fee, f"{place}.{side}"))
    return Block(**terms, export=given.get("export"))


def _from_table(top: dict, blocks: dict[str, dict], classes: dict[str, dict], folder: Path) -> Scenarios:
    unused = ["horizon"] if section(top.get("horizon", {}), "horizon", HORIZON).keys() - {"as_of"} else []
    unused += [f"blocks.{name}.{key}" for name, given in blocks.items() for key in CALENDAR if key in given]
    unused += [f"classes.{name}.load" for name, given in classes.items() if "load" in given]
    if unused:
        raise InputError(f"{unused[0]}: this works only with [history]; a scenario table settles it. Remove it.")
    source = section(top["scenarios"], "scenarios", ["file", "decimal", "day_first"], ["file"])
    scenarios = read_scenarios(file_path(source.pop("file"), folder, "scenarios"), **source)
    return replace(scenarios, **respelled(scenarios, blocks, classes))
