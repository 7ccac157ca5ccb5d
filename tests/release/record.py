"""Record what a release offers and writes. Run it on that release, on a folder with a case and its tables:

PYTHONPATH=tests python tests/release/record.py tests/release/COMMIT
"""

import argparse
import hashlib
import inspect
import json
import shutil
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import invented
import pricegrid as pg
import reformulations as rf
from pricegrid.cli.arguments import parser


def parameters(function):
    """[name, kind, default]. Defaults that are not plain values are recorded only as being there."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def surface(only=None):
    """Each exported name and public method with its parameters; attributes have None."""
    found = {}
    for module in (pg, pg.plots, rf):
        for name in module.__all__:
            place = f"{module.__name__}.{name}"
            if only is not None and place not in only:
                continue
            item = getattr(module, name)
            found[place] = None if name in ("InputError", "Study") else parameters(item)
            if inspect.isclass(item):
                found |= {f"{place}.{field.name}": None for field in (fields(item) if is_dataclass(item) else ())}
                own = [base for base in item.__mro__ if base.__module__.startswith(("pricegrid", "reformulations"))]
                for member in {key for base in own for key in vars(base) if not key.startswith("_")}:
                    value = getattr(item, member)
                    found[f"{place}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return dict(sorted(found.items()))


def flags():
    """Each command's flags and positional arguments, with how many values they take."""
    (commands,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {flag: action.nargs for action in command._actions for flag in action.option_strings or [action.dest]}
        for name, command in commands.choices.items()
    }


def digest(**options):
    """Of seeded draws over a change of the clock, from a history with a hole."""
    spot, load = invented.history(start="2022-01-01")
    history = pg.History(spot.drop(spot.index[2000:2003]), load, invented.PEAK, **options)
    drawn = history.scenarios("2024-03-20", "2024-04-10", 30, seed=7)
    return hashlib.sha256(drawn.spot.tobytes() + drawn.load.tobytes() + drawn.block.tobytes()).hexdigest()


def drawn_case(release, scratch):
    """A release's case file and tables, beside the invented history that they name."""
    for name in ("case.toml", "quotes.csv", "trades.csv"):
        shutil.copy(release / name, scratch)
    invented.write_market_files(scratch)
    return pg.read_case(scratch / "case.toml")


def scenario_digest(scenarios):
    """Sums that tell any two draws apart. Calibration solves equations, so its last bits depend on the machine."""
    tables = {"spot": scenarios.spot, "load": scenarios.load, "probability": scenarios.probability[:, None]}
    return {
        name: [table.sum(), (np.cos(np.arange(table.size)) * table.ravel()).sum()] for name, table in tables.items()
    }


def record(folder):
    with TemporaryDirectory() as scratch:
        case = drawn_case(folder, Path(scratch))
    pg.write_scenarios(pg.summer_week(scenarios=4).scenarios, folder / "scenarios.csv", time=True)
    exact = pg.solve(case)
    results = {"exact": exact, "local": pg.solve_local(case), "evaluation": pg.evaluate(case, exact.prices)}
    for kind, result in results.items():
        pg.save_result(result, folder / f"{kind}.json")
    for name in ("plan.csv", "plan.xlsx"):
        pg.save_result(exact, folder / name)
    (folder / "scenarios.json").write_text(json.dumps(scenario_digest(case.scenarios)) + "\n")
    rows = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items()]
    (folder / "names.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(flags()) + "\n")
    (folder / "draws.sha256").write_text(digest(method="weeks") + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
