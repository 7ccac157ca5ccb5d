"""Plans on disk: JSON that loads again, a workbook to hand over, and CSV."""

import csv
import io
import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pricegrid import __version__
from pricegrid.calibration.quotes import Quote
from pricegrid.case.policy import Limit, ratio_limits
from pricegrid.errors import InputError
from pricegrid.files import saved_marks
from pricegrid.files.workbook import to_workbook
from pricegrid.results.fresh import Errors, Fresh, Gain, SimpleHedge
from pricegrid.results.inputs import BlockInput, Delivery, Inputs, ProductInput, SaleInput
from pricegrid.results.records import (
    BuildUp,
    CostedTerms,
    Customers,
    Effect,
    Peak,
    Position,
    Rounded,
    SaleTerms,
    SignedPosition,
    Terms,
    Ticket,
    by_month,
)
from pricegrid.results.results import Evaluation, LocalResult, ModelSize, Result, Round
from pricegrid.tables import disk

FORMAT = 1
ADDED = ("cost", "losses", "tariff", "kind", "trade_price", "energy", "currency")  # CSV columns that release 0.1 lacks
KINDS: dict[str, type[Evaluation]] = {"exact": Result, "local": LocalResult, "evaluation": Evaluation}
_RESTORE: dict[str, Any] = {
    "terms": lambda rows: {name: (CostedTerms if "cost" in row else Terms)(**row) for name, row in rows.items()},
    "rounds": lambda rows: tuple(Round(**row) for row in rows),
    **dict.fromkeys(("trades", "held"), lambda rows: _each(Ticket, rows)),
    "build_up": lambda rows: _each(BuildUp, rows),
    "sale_terms": lambda rows: _each(SaleTerms, rows),
    "effects": lambda rows: _each(Effect, rows),
    "peaks": lambda rows: tuple(Peak(**row) for row in rows),
    "rounded": lambda row: row and Rounded(**row),
    "inputs": lambda stored: stored and _inputs(stored),
    "fresh": lambda stored: stored and _fresh(stored),
    "marks": saved_marks.restored,
    "profits_before": lambda values: values and np.array(values, dtype=float),
    "position": lambda rows: tuple((SignedPosition if "signed" in row else Position)(**row) for row in rows),
    "signed": lambda rows: _each(Customers, rows),
    "quotes": lambda rows: tuple(Quote(**row) for row in rows),
    "hedge_limits": lambda ends: ends and tuple(ends),
    "limits": lambda rows: tuple(Limit(**row) for row in rows),
    "model": lambda row: ModelSize(**row),
    **dict.fromkeys(("profits", "probability"), lambda values: np.array(values, dtype=float)),
    **dict.fromkeys(("warnings", "notes", "starts"), tuple),
}


def save_result(result: Evaluation, path: disk.PathLike) -> None:
    """Write everything as ``.json``, a workbook as ``.xlsx``, or a row for each block and trade as ``.csv``."""
    if not isinstance(result, Evaluation):
        raise InputError(f"result: this is a {type(result).__name__}. Give what solve or evaluate returned.")
    if (suffix := check_suffix(path)) == ".json":
        disk.write_text(path, to_json(result) + "\n")
    elif suffix == ".xlsx":
        disk.write_bytes(path, to_workbook(result))
    else:
        disk.write_text(path, _to_csv(result), encoding="utf-8-sig")


def check_suffix(path: disk.PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".xlsx", ".json", ".csv"):
        raise InputError(f"{path}: the name does not show a format. End it in .xlsx, .json or .csv.")
    return suffix


def load_result(path: disk.PathLike) -> Any:
    """Read what ``save_result`` or ``--json`` wrote: a ``Result``, ``LocalResult`` or ``Evaluation``."""
    text = disk.decode(disk.read_bytes(path), path)
    try:
        stored = json.loads(text)
        if stored["format"] == FORMAT:
            kind = KINDS[stored["kind"]]
            names = [f.name for f in fields(kind) if f.name in stored]  # a field that came later has a default
            result = kind(**{name: _RESTORE.get(name, lambda same: same)(stored[name]) for name in names})
            result = result if "limits" in stored else _with_limits(result)
            repr(result)  # this fails on a value of the wrong type
            return result
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"{path}: this is no saved result, or it is damaged ({error!r}). Save it again as JSON."
        ) from None
    raise InputError(f"{path}: format {stored['format']!r} is not known to this release. Upgrade pricegrid.")


def _with_limits(result: Evaluation) -> Evaluation:
    """Version 0.1.0 held a hedge ratio by month, and did not store how the plan stood to it."""
    if not (result.hedge_limits and result.position):
        return result
    names, _, needed, _, bought = zip(*by_month(result.position), strict=True)
    size = 100 * max(1, *np.abs(needed))  # it stored no load on offer, which is more than is needed
    return replace(result, limits=tuple(ratio_limits(names, needed, bought, size, result.hedge_limits)))


def _each(kind: type, rows: dict[str, dict]) -> dict[str, Any]:
    return {name: kind(**row) for name, row in rows.items()}


def _inputs(stored: dict[str, Any]) -> Inputs:
    kinds = {"deliveries": Delivery, "sales": SaleInput, "blocks": BlockInput, "products": ProductInput}
    tables: dict[str, Any] = {name: _each(kind, stored[name]) for name, kind in kinds.items()}
    tables["horizon"] = Delivery(**stored["horizon"])
    return Inputs(**stored | tables)


def _fresh(stored: dict[str, Any]) -> Fresh:
    def hedge(row: dict[str, Any]) -> SimpleHedge:
        gains: dict[str, Any] = {name: Gain(**row[name]) for name in ("objective_gain", "cvar_gain")}
        return SimpleHedge(**row | gains)

    parts: dict[str, Any] = {name: np.array(stored[name], dtype=float) for name in ("profits", "probability")}
    parts |= {"errors": Errors(**stored["errors"]), "hedges": {k: hedge(row) for k, row in stored["hedges"].items()}}
    return Fresh(**stored | parts)


def to_json(result: Evaluation) -> str:
    kind = next(name for name, kind in KINDS.items() if isinstance(result, kind))
    head = {"format": FORMAT, "kind": kind, "pricegrid": __version__}
    state = result.__getstate__()
    state["marks"] = result.marks and saved_marks.stored(result.marks)
    return json.dumps(head | _plain(state), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict) or hasattr(value, "_asdict"):
        return {name: _plain(item) for name, item in (value if isinstance(value, dict) else value._asdict()).items()}
    if isinstance(value, tuple):
        return [*map(_plain, value)]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _to_csv(result: Evaluation) -> str:
    held = {name: ticket.volume for name, ticket in result.held.items()}
    per_block = {"price": result.prices, "acceptance": result.acceptance, "supply_price": result.supply_prices}
    columns: dict[str, Any] = per_block | {"forward": result.forward, "volume": result.volume | result.products | held}
    columns["hedge_ratio"] = result.hedge_ratio
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["name", "action", *columns, *Terms._fields, "format", *ADDED])
    for name, terms in result.terms.items():
        figures = [*(each.get(name) for each in columns.values()), *terms[: len(Terms._fields)]]
        writer.writerow([disk.as_text(name), _action(result, name), *figures, FORMAT, *_added(result, name)])
    return out.getvalue()


def _added(result: Evaluation, name: str) -> list[Any]:
    """The cells under ``ADDED``."""
    tariff = next((tariff for tariff, blocks in result.tariff_blocks.items() if name in blocks), "")
    ticket, terms = result.trades.get(name) or result.held.get(name), result.terms[name]
    trade = [ticket.kind, ticket.price, ticket.energy] if ticket else [None] * 3
    return [terms.cost, terms.losses, disk.as_text(tariff), *trade, disk.as_text(result.currency or "")]


def _action(result: Evaluation, name: str) -> str:
    if name in result.acceptance:
        return "offer" if result.acceptance[name] else "do not offer"
    if name in result.forward or name not in result.held | result.products:
        return "buy" if name in result.forward else "signed"
    return "held" if name in result.held else "sell" if result.products[name] < 0 else "buy"
