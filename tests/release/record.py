"""Record what a release offers and writes. Run it on that release, with an empty folder to fill:

PYTHONPATH=tests python tests/release/record.py tests/release/COMMIT
"""

import argparse
import hashlib
import inspect
import json
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import invented
import pricegrid as pg
import reformulations as rf
from pricegrid.cli import main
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


def record(folder):
    main(["init", str(folder)])
    with (folder / "case.toml").open("a") as file:
        file.write('\n[products.base]\nprice = 27\ncap = 400\nlot = 25\nblocks = ["peak", "offpeak"]\n')
    pg.write_scenarios(pg.summer_week(scenarios=4).scenarios, folder / "scenarios.csv", time=True)
    case = pg.read_case(folder / "case.toml")
    exact = pg.solve(case)
    results = {"exact": exact, "local": pg.solve_local(case), "evaluation": pg.evaluate(case, exact.prices)}
    for kind, result in results.items():
        pg.save_result(result, folder / f"{kind}.json")
    pg.save_result(exact, folder / "plan.csv")
    rows = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items()]
    (folder / "names.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(flags()) + "\n")
    (folder / "draws.sha256").write_text(digest() + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
