"""Retail electricity prices and forward purchases, solved globally with a proven bound."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that reading a file or printing help imports no solver and no plotting.
_HOMES = {
    "errors": ["InputError"],
    "model.calendar": ["Calendar"],
    "model.case": ["Case"],
    "model.evaluation": ["evaluate"],
    "model.published": ["summer_week"],
    "model.scenarios": ["Scenarios"],
    "model.terms": ["Block", "Fee", "Product", "Risk"],
    "results": ["Evaluation", "LocalResult", "Result"],
    "exact.solving": ["solve"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pricegrid' has no attribute {name!r}")
    return getattr(import_module(f"pricegrid.{_MODULES[name]}"), name)
