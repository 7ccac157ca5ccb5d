"""What all the words of a row say together: its columns first, then its name, then the headings above it.

Words are passed over only if they cannot change the position.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from pricegrid.blotters import units
from pricegrid.blotters.columns import WHEN, Column, unknown_column
from pricegrid.blotters.layout import NO, YES, Layout
from pricegrid.blotters.setting import Setting
from pricegrid.blotters.words import DAY, EEX_CODE, UNCLEAR, Glossary, Phrase, squeezed
from pricegrid.dates import period_named
from pricegrid.errors import InputError, listing
from pricegrid.tables import numbers, stamps

Statement = dict[str, Any]  # by subject, as in ``Phrase.says``. ``keys`` holds those of an Instrument, as written
TIMING = ("delivery", "dates", "fiscal", "yearless", "relative")
HOURS = ("profile", "days", "hours")
EXAMPLES = {"side": "buy", "option": "swap", "blocks": "mon-fri 08:00-20:00", "delivery": "2026-Q1"}


class Statements:
    """Collects ``remarks`` on the way: for each sentence, the rows that it is about."""

    def __init__(self, layout: Layout, setting: Setting, is_held: bool, is_signed: bool) -> None:
        self.layout, self.hints, self.setting, self.is_held = layout, layout.hints, setting, is_held
        self.is_signed = is_signed
        year = setting.horizon[0].year if setting.horizon else None
        self.glossary = Glossary(self.hints.words, [*setting.blocks, *setting.shapes], year)
        self.remarks: dict[tuple[bool, str], list[int]] = defaultdict(list)  # the key says whether it is a warning
        self._titles = [*self._read_titles()]
        self._under: dict[tuple, Statement] = {}
        for column in layout.having("unknown"):
            self._check_unknown(column)

    def remark(self, row: int, text: str, warns: bool = False) -> None:
        self.remarks[warns, text].append(row)

    def sentences(self, named: dict[int, str]) -> Iterator[tuple[bool, str]]:
        """Whether each remark is a warning, and its text. Its rows stand before its remedy."""
        for (warns, text), about in self.remarks.items():
            names = [named.get(row) or self.layout.label(row) for row in about]
            what, _, remedy = text.rpartition(". ") if ". " in text else (text, "", "")
            rows = f"{'These' if names else 'The'} rows of {self.layout.table.place} {what}"
            yield warns, f"{rows}{': ' * bool(names)}{listing(dict.fromkeys(names))}.{f' {remedy}.' * bool(remedy)}"

    def of(self, row: int, group: str) -> Statement:
        said: Statement = {"keys": {}}
        cells = [(column, text) for column in self.layout.columns if (text := self.layout.text[column.index][row])]
        for subject, value in self.glossary.read(group).says.items():
            said[subject] = value
        self._timing(said, [(column, text) for column, text in cells if column.meaning == "delivery"])
        for column, text in cells:
            self._state(said, column, text)
        for column, text in cells:
            if column.meaning in ("name", "description"):
                self._describe(said, row, column, text)
        for subject, value in self._headed(self.layout.headings[row]).items():
            if not _is_settled(said, subject):
                said[subject] = value
        for column, text in cells:
            if column.meaning in ("unknown", "remark"):
                self._pass_over(said, row, column, text)
            elif column.meaning == "date" and self.is_held and not _is_settled(said, "delivery"):
                if not self.layout.having(*WHEN):
                    raise Placed(unknown_column(self.layout.table, column, "delivery", self.hints))
            elif squeezed(column.header) in ("book", "portfolio") and squeezed(text) in ("gas", "carbon", "coal"):
                self.remark(row, f"count as power, though their {column.header} says otherwise", column.rank >= 0)
        for subject in (subject for subject, value in said.items() if value == UNCLEAR):
            raise InputError(f"{subject}: the row names two. Keep one, or give each a row of its own.")
        return said

    def _timing(self, said: Statement, cells: list[tuple[Column, str]]) -> None:
        """A delivery may be spread over columns, as a month and a year are."""
        texts = [_as_part(column, text) for column, text in cells]
        joined = self.glossary.read(" ".join(sorted(texts, key=lambda text: bool(re.fullmatch(r"\d{4}", text)))))
        if len(cells) > 1 and not joined.rest and joined.says.get("delivery", UNCLEAR) != UNCLEAR:
            said.update(joined.says)
            return
        for (column, text), part in zip(cells, texts, strict=True):
            if len(cells) > 1 and said.keys() & {*TIMING} and re.fullmatch(r"\d{4}", text):
                continue  # the year of what another column names
            if is_one_day(text):
                said["dates"], said["dated"] = [text.removesuffix(" 00:00:00")], column
            else:
                self._merge(said, column, text, self.glossary.read(part, "delivery"))
                if "days" in said and not said.keys() & {*TIMING}:  # Weekend is the next one
                    said["relative"] = text

    def _state(self, said: Statement, column: Column, text: str) -> None:
        """Take in a cell under a header that says what it is."""
        meaning, keys, meant = column.meaning, said["keys"], self.glossary.translated
        if meaning in ("side", "option", "tenor"):
            self._merge(said, column, text, self.glossary.read(text, meaning))
        elif meaning in ("blocks", "shape"):
            self._profile(said, column, text)
        elif meaning in ("days", "hours", "hour ending"):
            phrase = self.glossary.read(f"HE {text}" if meaning == "hour ending" else text)
            if meaning == "hour ending" or "profile" in phrase.says or meant(text)[:2].casefold() == "he":
                self._merge(said, column, text, phrase)
            else:
                keys[meaning] = phrase.says[meaning] if squeezed(text) == "mofr" else meant(text)
        elif meaning in ("months", "settle"):
            keys[meaning] = meant(text)
        elif meaning == "periods":
            keys[meaning] = [int(n) if n.isdecimal() else n for n in re.split(r"[,;\s]+", text)]
        elif meaning in ("start", "end"):
            said["spanned"] = True
        elif meaning in ("start time", "end time", "currency"):
            said[meaning] = meant(text)
        elif meaning == "zone":
            known = self.glossary.read(text.upper())
            zone = known.says.get("zone", UNCLEAR)
            said.setdefault("zone", meant(text).upper() if zone == UNCLEAR or known.rest else zone)
        elif meaning == "commodity":
            phrase = self.glossary.read(text)
            if phrase.rest and "commodity" not in phrase.says:
                remedy = f'If it is power, give {self.hints.ask("words", "power", text)}, and if not, "skip" there.'
                raise InputError(f"{column.header}: {text!r} is unknown. {remedy}")
            said.update({key: phrase.says[key] for key in phrase.says.keys() & {"commodity", "zone"}})
        elif meaning == "unit":
            said.setdefault("units", []).append((column, meant(text)))
        elif meaning in ("buyer", "seller"):
            said.setdefault("parties", {})[meaning] = text

    def _profile(self, said: Statement, column: Column, text: str) -> None:
        """The case's own names come first, as a block may well be called base."""
        names = [name.strip() for name in re.split("[,;]", self.glossary.translated(text).removeprefix("'"))]
        own = [self.setting.own(name, column.meaning) for name in names]
        if all(own) and (len(own) == 1 or all("blocks" in (each or ()) for each in own)):
            blocks = [block for each in own for block in (each or {}).get("blocks", ())]
            said["keys"] |= {"blocks": blocks} if blocks else own[0]
            return
        phrase = self.glossary.read(text, "profile")
        if phrase.rest and not self.setting.blocks:
            said["keys"][column.meaning] = names if column.meaning == "blocks" else text
        elif phrase.rest and not phrase.says:
            said["profile"] = text  # refused with the case's names, if the row counts
        else:
            self._merge(said, column, text, phrase)

    def _merge(self, said: Statement, column: Column, text: str, phrase: Phrase) -> None:
        if phrase.rest or "structure" in phrase.says or (column.meaning == "side" and "side" not in phrase.says):
            example = EXAMPLES.get(column.meaning, EXAMPLES["blocks"])
            raise InputError(
                f"{column.header}: {text!r} is unknown. Write it like {example}, or say what it means, as in "
                f"{self.hints.ask('words', example, text)}."
            )
        for subject, value in phrase.says.items():
            if said.setdefault(subject, value) != value:
                if subject == "option" and "swap" in (said[subject], value):  # a future on a cap
                    said[subject] = value if value != "swap" else said[subject]
                    continue
                raise InputError(
                    f"{column.header}: it says {text!r}, and another column says {said[subject]}. Correct one of "
                    f"them, or give {self.hints.ask('columns', 'ignore', column.header)}."
                )

    def _describe(self, said: Statement, row: int, column: Column, text: str) -> None:
        """Take from a name what the columns leave open."""
        if text.isdecimal() and not re.match("prod|contract|kontrakt", squeezed(column.header)):
            return  # a trade's number
        phrase = self.glossary.read(text)
        if phrase.is_plain:
            self._compare(said, row, phrase.says)
        new = {key: value for key, value in self._telling(phrase, text).items() if not _is_settled(said, key)}
        for subject in (subject for subject in new if not self._is_sure(phrase, subject)):
            raise InputError(
                f"{column.header}: {text!r} seems to say something of the {_column_for(subject)}, but not clearly. "
                f"Put that in a column of its own, or say what it means in {self.hints.place}.words. If the column is "
                f"only a label, give {self.hints.ask('columns', 'id', column.header)}."
            )
        if any(subject in (*TIMING, *HOURS, "side", "option") and new[subject] != "base" for subject in new):
            self.remarks[False, f"take their terms partly from the column {column.header!r}"].append(row)
        said.update(new)
        has_shape = "shape" in said["keys"] or said.get("profile") in self.setting.shapes
        if not has_shape and re.search(r"\b(solar|pv|wind|as produced)\b", text, re.I):
            self.remark(row, "are named like wind or solar, but have no shape, so they count as flat", True)
        if not (_is_settled(said, "hours") or "spanned" in said) and re.search(r"\b(evening|night)", text, re.I):
            self.remark(row, "are named like a part of the day, but give no hours, so they count in all", True)

    def _compare(self, said: Statement, row: int, named: Statement) -> None:
        if "delivery" in named and _is_settled(said, "delivery"):
            said["named"] = named["delivery"]
        profiles = {named.get("profile"), said.get("profile"), *said["keys"].get("blocks", [])[:1]}
        if len(profiles & {"base", "peak", "offpeak"}) > 1:
            self.remark(row, "have other hours in their name than in their columns, and the columns count", True)

    def _telling(self, phrase: Phrase, text: str) -> Statement:
        """What a name says, less what is idle. In ``Uniper SE gas plant``, neither a zone nor gas is meant."""
        idle = {"standing"}
        if "delivery" in phrase.says or ("side" in phrase.says and "profile" not in phrase.says):
            idle.add("dates")  # the day of the trade
        is_exact = any(column.rank <= 0 for column in self.layout.having("delivery", "start"))
        if not EEX_CODE.search(text) and (is_exact or "profile" not in phrase.says):
            idle.add("tenor")  # it would stretch a month
        if self.is_signed or not self.is_held or (not phrase.is_plain and phrase.says.get("side") == "buy"):
            idle.add("side")
        if not phrase.is_product:
            idle |= {"zone", "tenor", "settle", *(["profile"] if phrase.says.get("profile") == "base" else [])}
            idle |= set() if re.search(r"\b(ttf|nbp|eua|lgc)", text, re.I) else {"commodity"}
        return {subject: value for subject, value in phrase.says.items() if subject not in idle and value != "swap"}

    def _is_sure(self, phrase: Phrase, subject: str) -> bool:
        """Whether a name says so beyond doubt, though some of its words may be unknown."""
        if subject == "structure" or (phrase.says[subject] == UNCLEAR and subject != "zone"):
            return False
        if subject in ("dates", "yearless"):
            return not phrase.rest or (subject == "yearless" and phrase.is_plain)
        if subject in TIMING:
            return not any(len(word) > 1 and word.isdecimal() for word in phrase.rest)
        if subject in ("side", "status", "commodity"):
            return phrase.is_plain
        return phrase.is_product or (subject in ("option", "strike") and bool(self.layout.having("strike")))

    def _pass_over(self, said: Statement, row: int, column: Column, text: str) -> None:
        """Refuse a cell that is not read, if reading it would change the row."""
        is_unknown, table = column.meaning == "unknown", self.layout.table
        if stamps.is_date(text):
            if is_unknown and not _is_settled(said, "delivery") and not self.layout.having(*WHEN):
                raise Placed(unknown_column(table, column, "start", self.hints))
            return
        if numbers.is_number(text) and not re.fullmatch(r"20\d\d", text):
            return
        phrase = self.glossary.read(text)
        says = {} if phrase.rest else dict(phrase.says)
        if "status" in phrase.says and "status" in self.glossary.read(text.split()[0]).says:
            says["status"] = "dead"
        hinted = {key: phrase.says.get(key) for key in ("status", "side", "profile") if not _is_settled(said, key)}
        if (
            not says
            and self.is_held
            and {*hinted.values()} & {"dead", "peak", "offpeak", *["sell"] * (not self.is_signed)}
        ):
            self.remark(row, f"have words under {column.header!r} that are not read, but may matter", True)
        if is_unknown and text in ("s", "S"):
            says["side"] = "sell"
        if is_unknown and units.size_of(text) not in (None, (1, "hour")):
            says["unit"] = text
        if "zone" in says:
            said.setdefault("zone", says.pop("zone"))
        if text in units.CODES:
            said.setdefault("currency", text)
        idle = {"tenor", "settle", "season", *(["side"] if self.is_signed or not self.is_held else [])}
        sure = {key: value for key, value in said.items() if key not in ("yearless", "relative")}
        for subject, value in says.items():
            is_usual = value in ("base", "swap") or (value == "buy" and not is_unknown)
            if not (is_usual or subject in idle or _is_settled(sure, subject)):
                raise Placed(unknown_column(table, column, _column_for(subject), self.hints))

    def _check_unknown(self, column: Column) -> None:
        """Flags, and sides in a language that is not known, cannot be told from labels."""
        words = {text.casefold() for text in pd.unique(self.layout.text[column.index])} - {""}
        table, has_side = self.layout.table, self.is_signed or self.layout.having("side", "buyer", "sell")
        if not words or not self.is_held:
            return
        if "-1" in words and words <= {"-1", "1", "+1"} and not has_side:
            raise unknown_column(table, column, "side", self.hints)
        about = self.glossary.read(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", column.header)).says
        is_flag = words <= YES | NO
        for subject in about.keys() & {"side", "option", *HOURS} if is_flag else ():
            raise InputError(
                f"{table.place}: the column {column.header!r} holds flags, which are not read. Put words in their "
                f"place, under the header {_column_for(subject)}. If it cannot change the position, give "
                f"{self.hints.ask('columns', 'ignore', column.header)}."
            )
        if about.keys() & {"status", "standing"} and not words <= NO:
            raise unknown_column(table, column, "cancelled", self.hints)
        if is_flag and words - {"0", "1"}:
            raise unknown_column(table, column, "active", self.hints)
        is_length = "tenor" in about or re.search("duration|length|dauer", column.header, re.I)
        if is_length and not self.layout.having("delivery", "end"):
            raise unknown_column(table, column, "delivery", self.hints)
        are_foreign = all(word.isalpha() and self.glossary.read(word.upper()).rest for word in words)
        are_acronyms = all(len(word) in (2, 3) for word in words)
        if are_foreign and len(words) == 2 and not has_side and not are_acronyms:
            raise unknown_column(table, column, "side", self.hints)

    def _read_titles(self) -> Iterator[Statement]:
        """The sheet's name and the lines above the header. Their dates are those of the report."""
        table, groups = self.layout.table, {column.group for column in self.layout.columns}
        for text in [table.sheet, *(" ".join(line) for line in table.titles if not {*line} & groups)]:
            phrase = self.glossary.read(re.sub(DAY, "", text, flags=re.I))
            kept = ("zone", "profile", "side", "option", "strike") if phrase.is_plain else ("zone",)
            says = {key: phrase.says[key] for key in kept if phrase.says.get(key, UNCLEAR) not in (UNCLEAR, "swap")}
            if not self.is_held or self.is_signed:
                says.pop("side", None)
            profile, has_hours = phrase.says.get("profile"), self.layout.having("blocks", "hours", "shape")
            if profile in ("peak", "offpeak") and not phrase.is_plain and not has_hours:
                remedy = self.hints.ask("defaults", profile, "blocks")
                self.remarks[True, f"stand under the title {text!r}. If it gives their hours, add {remedy}"] = []
            if stated := units.UNIT.findall(re.sub(r"\d ?[kmg]wh?", "", text, flags=re.I)):
                says["titled"] = stated
            yield says

    def _headed(self, headings: tuple) -> Statement:
        """A heading holds until another speaks of the same subject."""
        if headings not in self._under:
            said: Statement = {}
            for says in (*self._titles, *(self._heading(*each) for each in headings)):
                if says.keys() & {"profile", "option", "commodity"}:
                    said = {k: v for k, v in said.items() if k not in (*HOURS, "option", "strike", "commodity")}
                said |= says
            self._under[headings] = said
        return self._under[headings]

    def _heading(self, text: str, place: str) -> Statement:
        phrase = self.glossary.read(text)
        says = {key: value for key, value in phrase.says.items() if key not in (*TIMING, "tenor") and value != "swap"}
        if phrase.says.keys() & {*TIMING}:  # a product without a price
            return {}
        if not phrase.is_plain or "structure" in says or UNCLEAR in says.values():
            raise Placed(
                f"{place}: the heading {text!r} is not understood, and may change the rows below it. Say what it "
                f'means, as in {self.hints.ask("words", "peak", text)}, or give "" there if it changes nothing.'
            )
        if re.search(r"power|strom|electricity|swap|future|forward", text, re.I) or "zone" in says:
            says = {"commodity": None} | says if "commodity" not in says else says
        return says


def is_one_day(text: str) -> bool:
    return stamps.is_date(text) and not period_named(text) and not re.search(r" (?:-|–|to|bis) ", text)


class Placed(InputError):
    """An error that already names its file."""


def _is_settled(said: Statement, subject: str) -> bool:
    keys = said["keys"].keys()
    if subject in TIMING:
        return bool(said.keys() & {*TIMING, "spanned"} or keys & {"months", "periods"})
    if subject in HOURS:
        return bool(said.keys() & {*HOURS, "start time"} or keys & {"blocks", "days", "hours", "periods", "shape"})
    return subject in said or subject in keys or (subject == "structure" and "option" in said)


def _column_for(subject: str) -> str:
    return (
        "delivery"
        if subject in TIMING
        else {"profile": "blocks", "structure": "option", "standing": "status"}.get(subject, subject)
    )


def _as_part(column: Column, text: str) -> str:
    """Under the header ``month``, 3 is M3."""
    with suppress(ValueError):
        if numbers.is_number(text) and int(text) <= 12 and (part := re.search("mon|quart", squeezed(column.header))):
            return f"{part[0][0]}{int(text)}"
    return text
