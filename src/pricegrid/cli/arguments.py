"""The parser. Each group of commands adds its own flags."""

from argparse import ArgumentParser

from pricegrid import __version__
from pricegrid.cli import desk, explaining, planning, quoting, reading, recording, replaying, starting, studying


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="pricegrid",
        description="Set retail electricity prices and forward purchases, with a proof that no plan is better.",
        epilog="Start with `pricegrid init example`. Every command has its own --help.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"pricegrid {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in (planning, starting, quoting, desk, recording, explaining, reading, studying, replaying):
        group.add(commands)
    return top
