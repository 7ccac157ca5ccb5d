"""Retail electricity prices and forward purchases, solved globally with a proven bound."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from pricegrid.case.book import Book as Book
    from pricegrid.case.book import Market as Market
    from pricegrid.case.case import Case as Case
    from pricegrid.case.published import summer_week as summer_week
    from pricegrid.desk.acceptance import fit_acceptance as fit_acceptance
    from pricegrid.desk.explaining import explain as explain
    from pricegrid.desk.quoting import quote as quote
    from pricegrid.desk.reviewing import review as review
    from pricegrid.desk.stresses import stress as stress
    from pricegrid.errors import InputError as InputError
    from pricegrid.exact.solving import solve as solve
    from pricegrid.files.case_file import read_case as read_case
    from pricegrid.files.saved import load_result as load_result
    from pricegrid.files.saved import save_result as save_result
    from pricegrid.files.scenario_table import read_scenarios as read_scenarios
    from pricegrid.files.scenario_table import write_scenarios as write_scenarios
    from pricegrid.history.history import History as History
    from pricegrid.local.slsqp import solve_local as solve_local
    from pricegrid.markets.series import read_load as read_load
    from pricegrid.markets.series import read_meters as read_meters
    from pricegrid.markets.series import read_spot as read_spot
    from pricegrid.model.calendar import Calendar as Calendar
    from pricegrid.model.scenarios import Scenarios as Scenarios
    from pricegrid.model.terms import Block as Block
    from pricegrid.model.terms import Fee as Fee
    from pricegrid.model.terms import Held as Held
    from pricegrid.model.terms import Product as Product
    from pricegrid.model.terms import Risk as Risk
    from pricegrid.model.terms import Signed as Signed
    from pricegrid.model.terms import Tariff as Tariff
    from pricegrid.report.page import write_report as write_report
    from pricegrid.report.tender import write_tender as write_tender
    from pricegrid.results.evaluation import evaluate as evaluate
    from pricegrid.results.results import Evaluation as Evaluation
    from pricegrid.results.results import LocalResult as LocalResult
    from pricegrid.results.results import Result as Result
    from pricegrid.studies.backtesting import backtest as backtest
    from pricegrid.studies.checking import check_scenarios as check_scenarios
    from pricegrid.studies.holdout import out_of_sample as out_of_sample
    from pricegrid.studies.methods import compare as compare
    from pricegrid.studies.methods import grid_sensitivity as grid_sensitivity
    from pricegrid.studies.paper import frontier as frontier
    from pricegrid.studies.paper import scenario_study as scenario_study
    from pricegrid.studies.paper import stochastic_value as stochastic_value
    from pricegrid.studies.paper import supply_sweep as supply_sweep
    from pricegrid.studies.profit_curve import profit_curve as profit_curve
    from pricegrid.studies.study import Study as Study
else:
    # A name loads on first use, so that reading a file or printing help imports no solver and no plotting.
    _HOMES = {
        "desk.acceptance": ["fit_acceptance"],
        "desk.explaining": ["explain"],
        "desk.quoting": ["quote"],
        "desk.reviewing": ["review"],
        "desk.stresses": ["stress"],
        "errors": ["InputError"],
        "exact.solving": ["solve"],
        "files.case_file": ["read_case"],
        "files.saved": ["load_result", "save_result"],
        "files.scenario_table": ["read_scenarios", "write_scenarios"],
        "markets.series": ["read_load", "read_meters", "read_spot"],
        "case.book": ["Book", "Market"],
        "history.history": ["History"],
        "local.slsqp": ["solve_local"],
        "model.calendar": ["Calendar"],
        "case.case": ["Case"],
        "results.evaluation": ["evaluate"],
        "case.published": ["summer_week"],
        "model.scenarios": ["Scenarios"],
        "model.terms": ["Block", "Fee", "Held", "Product", "Risk", "Signed", "Tariff"],
        "report.page": ["write_report"],
        "report.tender": ["write_tender"],
        "results.results": ["Evaluation", "LocalResult", "Result"],
        "studies.backtesting": ["backtest"],
        "studies.checking": ["check_scenarios"],
        "studies.holdout": ["out_of_sample"],
        "studies.methods": ["compare", "grid_sensitivity"],
        "studies.paper": ["frontier", "scenario_study", "stochastic_value", "supply_sweep"],
        "studies.profit_curve": ["profit_curve"],
        "studies.study": ["Study"],
    }
    _MODULES = {name: module for module, names in _HOMES.items() for name in names}
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("pricegrid.plots")
        if name not in _MODULES:
            raise AttributeError(f"module 'pricegrid' has no attribute {name!r}")
        return getattr(import_module(f"pricegrid.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "plots"]
