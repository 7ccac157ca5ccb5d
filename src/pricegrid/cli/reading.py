"""``pricegrid read``."""

import io
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pricegrid.cli import blotters
from pricegrid.cli.shared import Commands, command, say
from pricegrid.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

OPTIONS = {  # of the readers, with what a flag takes and what it is for
    "node": ("NAME", "the node, meter or channel, if there are several"),
    "column": ("NAME", "the column of values, if there are several"),
    "timezone": ("ZONE", "the local clock, like Europe/Oslo, if the file does not say"),
    "unit": ("UNIT", "of a load, like kW or kWh"),
    "meters": ("sum|estimate", "add up all meters; `estimate` makes up for those that lack an hour"),
    "flow": ("import|export", "default: import"),
    "where": ("COLUMN=VALUE", "keep only these rows"),
    "sheet": ("NAME", "the one sheet to read"),
    "time": ("NAME", "the column of stamps or dates"),
    "hour": ("NAME", "the column of the hour or period"),
    "clock": ("ZONE", "the zone of the stamps, against what the file says"),
    "minutes": ("N", "the length of a numbered period"),
    "decimal": (".|,", "the decimal mark"),
    "ending": ("true|false", "whether a stamp is its interval's end"),
    "day_first": ("true|false", "whether 03/04 is the third of April"),
    "cumulative": ("true|false", "whether the values are a meter's running total"),
}
KINDS = {"spot": "prices", "load": "load"}


def add(commands: Commands) -> None:
    sub = command(commands, "read", "show how prices, load, trades or quotes are understood", read)
    sub.add_argument("files", nargs="+", metavar="FILE", help="as downloaded; a pattern, or a case file, works too")
    sub.add_argument("--kind", choices=[*KINDS, *blotters.KINDS], help="default: whichever the file holds")
    sub.add_argument("--plot", metavar="IMAGE", help="draw the series and its average day, as .png, .svg or .pdf")
    sub.add_argument("--out", metavar="CSV", help="write the hourly series")
    reader_flags(sub)


def reader_flags(sub: ArgumentParser) -> None:
    flags = sub.add_argument_group("what an error may ask for")
    for name, (metavar, text) in OPTIONS.items():
        flags.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=text)


def reader_options(arguments: Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    for name in options.keys() & {"ending", "day_first", "cumulative"}:
        options[name] = {"true": True, "false": False}.get(options[name].lower(), options[name])
    return options


def read(arguments: Namespace) -> None:
    if kind := blotters.kind_of(arguments):
        blotters.show(arguments, kind, reader_options(arguments))
        return
    found, remarks = _each_kind(arguments.files, arguments.kind, reader_options(arguments))
    for series in found.values():
        say(with_flags(series.attrs["understood"]), _figures(series))
        say(*(with_flags(f"Warning: {warning}") for warning in series.attrs["warnings"]))
    say(*remarks)
    if arguments.out:
        _write(found, arguments.out)
    if arguments.plot:
        _plot(found, arguments.plot)


def _each_kind(files: list[str], kind: str | None, options: dict) -> tuple[dict[str, "pd.Series"], list[str]]:
    """The series of each kind that the files hold, and remarks on what else they may hold."""
    from pricegrid.markets.columns import Absent
    from pricegrid.markets.series import read_load, read_spot
    from pricegrid.markets.units import unit_in

    if not kind and (options.keys() & {"meters", "flow", "cumulative"} or unit_in(f"({options.get('unit')})", "load")):
        kind = "load"
    found, failures = {}, {}
    for each, reader in (("load", read_load), ("spot", read_spot)):
        try:
            if kind in (None, each):
                found[each] = reader(files, **options)
        except InputError as error:
            failures[each] = error
    # A column that the user names, or that has no telling name, can be read both ways.
    found = {each: series for each, series in found.items() if kind or series.attrs["holds"] in (each, None)}
    if not found:
        unclear = InputError(f"{files[0]}: it is unclear whether this is prices or load. Give --kind.")
        errors = sorted(failures.values(), key=lambda error: isinstance(error, Absent))
        raise InputError(with_flags(str([*errors, unclear][0])))
    if len(found) == 2 and found["spot"].name == found["load"].name and not found["spot"].attrs["holds"]:
        return {"spot": found["spot"]}, ["Nothing shows whether this is prices or load. For load, give --kind load."]
    hindered = {each: error for each, error in failures.items() if not isinstance(error, Absent)}
    return found, [with_flags(f"It was not read as {KINDS[each]}: {error}") for each, error in hindered.items()]


def with_flags(text: str) -> str:
    """Reword a remedy like ``ending=True`` as this command's flags."""

    def flag(found: re.Match[str]) -> str:
        value = found[2].lower() if found[2] in ("True", "False") else found[2]
        return f"--{found[1].replace('_', '-')} {value}".rstrip()

    text = re.sub(rf"""(?<![\w"'])({"|".join(OPTIONS)})=("[^"]*"|True|False|\d+|'[^']*'|)""", flag, text)
    return text.replace(" (in a case file: true or false)", "")


def _figures(series: "pd.Series") -> str:
    unit, highest = series.attrs["unit"] or "a MWh", series.idxmax()
    total = f" The total is {series.sum():,.6g} MWh." if unit == "MWh" else ""
    return (
        f"The mean is {series.mean():,.6g} {unit}, the lowest {series.min():,.6g}, and the highest {series.max():,.6g} "
        f"at {highest:%Y-%m-%d %H:%M}.{total}"
    )


def _write(found: dict[str, "pd.Series"], path: str) -> None:
    import pandas as pd

    from pricegrid.tables import disk

    named = {f"{kind} ({unit})" if (unit := series.attrs["unit"]) else kind: series for kind, series in found.items()}
    disk.write_text(path, pd.DataFrame(named).rename_axis("start").to_csv(lineterminator="\n"))
    print(f"Wrote {path}.")


def _plot(found: dict[str, "pd.Series"], path: str) -> None:
    from pricegrid.plots.series import overview
    from pricegrid.tables import disk

    overview(found).savefig(image := io.BytesIO(), format=Path(path).suffix[1:].lower(), dpi=150)
    disk.write_bytes(path, image.getvalue())
    print(f"Wrote {path}.")
