"""What each column of a table of trades or quotes means."""

import re
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches

from pricegrid.blotters import units
from pricegrid.blotters.hints import Hints
from pricegrid.blotters.words import Glossary, squeezed
from pricegrid.dates import period_named
from pricegrid.errors import InputError, suggestion
from pricegrid.model.terms import Instrument
from pricegrid.tables import stamps
from pricegrid.tables.table import Table, tidy

PRICES = ("price", "ask", "bid", "strike", "premium")
VOLUMES = ("volume", "energy", "buy", "sell", "cap", "lot")
NUMBERS = (*PRICES, *VOLUMES, "format")
WHEN = ("delivery", "start", "end", "months", "periods")
# A table may have several columns for each of these.
REPEATABLE: tuple[str, ...] = (
    "description",
    "id",
    "remark",
    "ignore",
    "unknown",
    "delivery",
    "option",
    "status",
    "zone",
    "unit",
)
REPEATABLE += ("blocks", "side", "currency", "cancelled", "active")

_DEAL = "(?:trade|deal|contract|transaction|ticket|order|geschäfts?|handels?|vertrags?)"
_SUPPLY = "(?:delivery|del|contract|supply|flow|period|term|liefer(?:ung)?s?|vertrags|strip)"
_SIZE = "(?:size|qty|quantity|volume|vol|menge|limit)"
# By meaning, its headers without case, spaces or unit. Where two columns mean the same, the earlier pattern wins.
# fmt: off
HEADERS: dict[str, list[str]] = {
    "name": ["product|trade|id"],
    "id": [f"{_DEAL}?(?:id|no|nr|num|number|nummer|ref|reference|referenz)|deal|ticket|uti"],
    "description": [f"(?:{_DEAL}|product|produkt|instrument|long|short)(?:name|code|description|typ|type|art|kind)?"
                    "|description|bezeichnung|beschreibung|kontrakt|symbol|ticker|code|kind|typ|art|category|label"
                    "|pricetype|pricing|preisart|fixedfloat(?:ing)?|sequence(?:item)?(?:name)?"],
    "delivery": [f"{_SUPPLY}?(?:period|month|quarter|year|zeitraum|periode|monat|quartal|jahr)|tenor|term|strip"
                 "|laufzeit|lieferung|livraison|(?:delivery|flow|liefer)(?:date|day|tag|datum)|periodname"],
    "tenor": ["(?:period|delivery|tenor|maturity)type|granularity"],
    "start": [f"{_SUPPLY}?(?:start|begin|beginn|from|von|ab|anfang)(?:date|day|dt|datum|datetime|month)?|datefrom"
              "|first(?:delivery)?(?:day|date)|startof(?:delivery|supply)|datedébut|début",
              "effective(?:date)?|commencement(?:date)?|validfrom|gültigab"],
    "end": [f"{_SUPPLY}?(?:end|ende|to|until|bis|finish|stop|thru|through)(?:date|day|dt|datum|datetime|month)?|dateto"
            "|last(?:delivery)?(?:day|date)|lastdelivery|endof(?:delivery|supply)|datefin|fin",
            "termination(?:date)?|validto|gültigbis"],
    "expiry": ["(?:expiry|expiration|expires|maturity|fälligkeit)(?:date|month)?"],
    "start time": [f"{_SUPPLY}?(?:start|begin|from)(?:time|zeit)|timefrom|(?:uhr)?zeitvon"],
    "end time": [f"{_SUPPLY}?(?:end|to)(?:time|zeit)|timeto|(?:uhr)?zeitbis"],
    "hour ending": ["he|hourending|hoursending"],
    "timezone": ["tz|zeitzone"],
    "date": [f"(?:{_DEAL}|trading|quote|price|settlement|business|curve|execution|abschluss|börsen)?"
             "(?:date|day|datum|tag)|asof(?:date)?|dealt|traded(?:on)?|stichtag"],
    "blocks": ["block|(?:load|delivery|last|liefer|product)?(?:profile?|shape)|load(?:type)?|lastart|lasttyp|peaktype"
               "|basepeak|peakbase|(?:on)?peakoffpeak|timeofuse|tou|timeblock|blocktype|hourtype"],
    "hours": ["hour|deliveryhours|stunden|lieferstunden"],
    "side": [f"(?:{_DEAL}|our)?(?:side|direction|richtung|seite)|bs|ps|kv|ls|b(?:uy|ought)(?:or)?s(?:ell|old)(?:flag"
             "|ind|indicator)?|sellbuy|purchasesale|longshort|(?:ein)?kaufverkauf|payrec(?:eive)?|sens|sign|way"],
    "stance": ["(?:net|open)?position|action|aktion|transaction|geschäft"],
    "buyer": ["käufer|fixed(?:price|rate)?payer"], "seller": ["verkäufer|floating(?:price|rate)?payer"],
    "option": ["type|optiontype|optionsart|callput|putcall|cp"],
    "status": [f"(?:{_DEAL}|trans?)?status|{_DEAL}state|lifecycle(?:status)?|zustand"],
    "cancelled": ["(?:is)?(?:cancel(?:l?ed|lation)?|deleted|void(?:ed)?|storno|storniert|gelöscht)(?:flag|date|on|at"
                  "|datum|am)?"],
    "active": ["(?:is)?(?:active|valid|live)(?:flag)?|aktiv|gültig|included?"],
    "version": [f"{_DEAL}?(?:version|revision)"],
    "zone": ["(?:bidding|price|delivery|market|control|load)?(?:zone|area|region|hub|node|location)|deliverypoint"
             "|settlementpoint|country|marktgebiet|regelzone|gebotszone|preiszone|lieferort|land"],
    "commodity": ["ware|sparte|energieart"],
    "currency": ["(?:price|trade|deal|settlement)?(?:currency|ccy|curr?)|währung|waehrung|devise"],
    "unit": ["(?:volume|vol|quantity|qty|price|mengen|preis)?(?:units?|uom|einheit)|unitofmeasure"],
    "format": [], "days": [], "months": [], "periods": [], "shape": [], "settle": [],
    "strike": ["strikeprice|exerciseprice|capprice|capstrike|ausübungspreis|basispreis"],
    "premium": ["optionpremium|prämie|optionsprämie"],
    "price": [f"(?:{_DEAL}|fixed|traded|unit|swap|executed|execution|fill|fest|arbeits|energy|average|avg)?"
              "(?:price|preis|rate|px)|prix|precio|prezzo|prijs|kurs|bid(?:ask|offer)|geldbrief|quote"],
    "remark": ["(?:comment|remark|note|bemerkung|kommentar|notiz|anmerkung|memo|info|text|hinweis)(?:s|e|en)?"
               "|market|markt|index|underlying|state|exchange|venue|börse"],
}
HELD = {
    "volume": [f"(?:{_DEAL}|total|notional|delivery|hourly|net|gesamt|liefer)?(?:volume|volumen|vol|quantity|qty|size"
               "|capacity|power|leistung|menge|energy|energie)|puissance|lots|contracts|kontrakte|nooflots|total",
               "amount|notional|nominal"],
    "buy": [f"(?:buy|bought|purchased?|purchases|kauf|long){_SIZE}?"],
    "sell": [f"(?:sell|sold|sales?|verkauf|short){_SIZE}?"],
    "lot": ["lotsize|contractsize|kontraktgröße"],
}
QUOTES = {
    "ask": ["(?:best)?(?:ask|offer)(?:price|px)?|priceask|buyprice|brief(?:kurs)?"],
    "bid": ["(?:best)?bid(?:price|px)?|pricebid|sellprice|geld(?:kurs)?"],
    "price": [*HEADERS["price"], "mid(?:price|point)?|mitte", "(?:daily)?settle(?:ment|d)?(?:price|preis)?"
              "|abrechnungspreis", "clos(?:e|ing)(?:price)?|schlusskurs", "last(?:price)?|mark|marketprice"],
    "buy": [f"(?:buy|ask|offer){_SIZE}|maxbuy|buymax"], "sell": [f"(?:sell|bid){_SIZE}|maxsell|sellmax"],
    "cap": [], "lot": ["lotsize|clip(?:size)?"], "volume": ["size|qty|quantity|max|limit|available"],
}
# Headers whose cells say nothing of the position, whatever they hold.
HARMLESS = re.compile(
    "(?:counterpart[yi]|cpty|cpt|trader|broker|dealer|book|portfolio|strategy|desk|entity|company|account|customer"
    "|client|supplier|owner|user|author|source|platform|clear|agreement|kontrahent|gegenpartei|händler|makler|buch"
    "|lieferant|kunde|handelspartner|partner|bilanzkreis|quelle|project|costcent|department|team|contact|invoice"
    "|approver|bank|person|salesp|salesr|manager|colou?r|tag|group|priority|folder|channel|office|fund|facility|plant)"
    "(?!.*(?:side|buy|sell|direction|status|share))|(?:created|modified|updated|entered|booked|approved|checked"
    "|confirm|payment|signed|erfasst|geändert|timestamp|lasttrad|lastupdat|mtm|marktomarket|pnl|marktwert|margin"
    "|openint|change|chg|prev|traded?time|executiontime|numberoftrades|market(?:price|value)|settlement(?:price|preis)"
    "|current|tradedvol|volumetraded)|.*(?:fees?|commission|gebühr|value|wert|cost|kosten)$|(?:pl|oi|high|low|open|time"
    "|spread|delta|gamma|vega|isin|mic|lei|uhrzeit|mid|last|close)(?:price)?$"
)
# fmt: on
POSITION = 9  # the rank of a column that is the volume only if there is no other
_TELLING = re.compile(
    "volum|quantit|qty|menge|leistung|factor|faktor|multipl|share|anteil|percent|scal|strike|hour|adder"
)


@dataclass(frozen=True)
class Column:
    """``group`` is what its header says of its cells, as ``Peak`` in ``Peak bid``. ``rank`` is 0 for our own word."""

    index: int
    header: str
    meaning: str
    unit: str = ""
    group: str = ""
    rank: int = 0


def meanings(is_held: bool) -> dict[str, list[str]]:
    return HEADERS | (HELD if is_held else QUOTES)


def find_columns(table: Table, is_held: bool, hints: Hints) -> list[Column]:
    """A meaning for every column that has a header or a cell."""
    known, mapped = meanings(is_held), {_spelling(header): meant for header, meant in hints.columns.items()}
    for header in (header for header in hints.columns if _spelling(header) not in map(_spelling, table.header)):
        raise InputError(f"{hints.place}.columns: {table.place} has no {header!r}. {suggestion(header, table.header)}")
    columns = []
    for index, header in enumerate(table.header):
        column = named(index, header, is_held, Glossary(hints.words))
        if (meant := mapped.get(_spelling(header))) is not None:
            stated = Column(index, meant, "id") if meant == "id" else named(index, meant, is_held, Glossary({}))
            if stated.meaning == "unknown":
                raise InputError(
                    f"{hints.place}.columns: {meant!r} is unknown. {suggestion(meant, [*known, 'ignore'])}"
                )
            column = replace(stated, header=header, unit=stated.unit or column.unit, rank=-1)
        if header or table.coded.codes[:, index].any():
            columns.append(_by_its_cells(column, table, is_held))
    columns = _settled(_grouped(columns, table), table, hints)
    missing = [each for each in known if each not in {column.meaning for column in columns}]
    for column in (column for column in columns if column.meaning == "unknown" and table.sample(column.index)):
        for meant in _resembling(column, missing, is_held) if {*table.text(column.index)} - {"1", "100%", ""} else ():
            raise unknown_column(table, column, meant, hints)
    return columns


def named(index: int, header: str, is_held: bool, glossary: Glossary) -> Column:
    """What a header says by itself."""
    brackets = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", header)
    text, unit = brackets.groups() if brackets else (header, "")
    if found := units.UNIT.search(text) or re.search(r"(?<=[ _])(?:utc|gmt|cet|local)$", text, re.I):
        text, unit = re.sub(r"\bin\s*$", "", text[: found.start()]) + text[found.end() :], found[0]
    if squeezed(text) in ("ignore", "energy") and text.islower() and not unit:
        return Column(index, header, text)
    for written, rest in ((header, ""), (text, unit)):
        if (match := _meaning(squeezed(written), is_held)) and not (written is header and units.UNIT.search(header)):
            return Column(index, header, match[0], rest, rank=match[1])
    by_unit = "volume" if units.size_of(unit) else "price" if re.search("wh", unit, re.I) else ""
    if by_unit and not squeezed(text):
        return Column(index, header, by_unit, unit, rank=1)
    words = text.replace("_", " ").split()
    splits = [(words[:k], words[k:]) for k in range(len(words), 0, -1)] + [(words[1:], words[:1])]
    for group, rest in ((" ".join(one), squeezed(other)) for one, other in splits):
        phrase = glossary.read(group)
        if phrase.says and phrase.says.keys() <= {"profile", "zone", "option", "strike"} and not phrase.rest:
            meaning = (_meaning(rest, is_held) or ("",))[0] if rest else by_unit or ("volume" if is_held else "price")
            if meaning in NUMBERS:
                return Column(index, header, meaning, unit, group, 1)
    return Column(index, header, "ignore" if HARMLESS.match(squeezed(text)) else "unknown", unit)


def unknown_column(table: Table, column: Column, meant: str, hints: Hints) -> InputError:
    if not column.header:
        return InputError(f"{table.place}: column {column.index + 1} has no header, and may mean {meant}. Name it.")
    return InputError(
        f"{table.place}: the column {column.header!r} is unknown. If it means {meant}, name it so, or give "
        f'{hints.ask("columns", meant, column.header)}. If it cannot change the position, give "ignore" there.'
    )


def _spelling(header: str) -> str:
    return "".join(header.casefold().split())


def _meaning(name: str, is_held: bool) -> tuple[str, int] | None:
    known = meanings(is_held)
    if name in (own := {squeezed(meaning): meaning for meaning in known if meaning != "id"}):
        return own[name], 0
    ranked = ((meaning, k + 1, each) for meaning, patterns in known.items() for k, each in enumerate(patterns))
    return next(((meaning, rank) for meaning, rank, pattern in ranked if re.fullmatch(pattern, name)), None)


def _by_its_cells(column: Column, table: Table, is_held: bool) -> Column:
    """Some headers mean one thing over words, and another over numbers or dates."""
    cells, name, meaning = table.sample(column.index), squeezed(column.header), column.meaning
    texts = [tidy(cell) for cell in cells]
    are_numbers = bool(cells) and all(re.fullmatch(r"[-+(]?[\d.,' ]+\)?", text) for text in texts)
    has_figures = any(re.search(r"\d", text) for text in texts)
    if column.rank < 0:
        return column
    if meaning == "settle" and (are_numbers or {*map(str.casefold, texts)} & {"cash", "financial", "physical"}):
        return replace(column, meaning="price" if are_numbers and not is_held else "ignore", rank=3)
    if meaning in ("start time", "end time") and any(map(stamps.is_date, cells)):
        meaning = meaning.split()[0]
    elif meaning in ("start", "end") and cells and all(re.fullmatch(r"\d\d?:\d\d(:00)?", text) for text in texts):
        meaning += " time"
    elif meaning == "stance":
        is_position = name.endswith("position")
        meaning = "side" if is_position else "description"
        if are_numbers or column.unit:
            return replace(column, meaning="volume" if is_position and is_held else "unknown", rank=POSITION)
    elif meaning in ("hours", "days") and are_numbers and name != "hour":
        meaning = "ignore"  # how many there are
    elif meaning == "blocks" and are_numbers and name == "load":
        meaning = "volume" if is_held else "ignore"
    elif meaning == "delivery" and are_numbers and name == "period" and not any(map(period_named, texts)):
        meaning = "unknown"
    elif meaning == "volume" and not is_held and name.startswith("vol"):
        meaning = "ignore"  # what an exchange has traded
    elif meaning == "volume" and units.currency_in(column.unit + "".join(texts)):
        meaning = "ignore"
    elif meaning == "volume" and re.match("lots|contracts|kontrakte|nooflots", name) and not column.unit:
        return replace(column, unit="lots")
    elif meaning in NUMBERS and column.rank and cells and not has_figures:
        meaning = "unknown"
    elif (meaning == "unknown" and not column.header and column.index == 0) or name.startswith("unnamed"):
        meaning = "ignore" if are_numbers else "description"
    return replace(column, meaning=meaning)


def _grouped(columns: list[Column], table: Table) -> list[Column]:
    """A broker's sheet has ``Base`` and ``Peak`` in the line above two pairs of ``Bid`` and ``Ask``."""
    above = [text for text in (table.titles or [[]])[-1] if not Glossary({}).read(text).rest]
    for meaning in NUMBERS if len(above) > 1 else ():
        same = [column for column in columns if column.meaning == meaning and not column.group]
        if len(same) == len(above) and len({column.header for column in same}) == 1:
            groups = dict(zip(same, above, strict=True))
            columns = [replace(column, group=groups.get(column, column.group)) for column in columns]
    return columns


def _settled(columns: list[Column], table: Table, hints: Hints) -> list[Column]:
    """With one column for each meaning that takes only one."""
    present, result = {column.meaning for column in columns}, []

    def order(column: Column) -> tuple:
        size = units.size_of(column.unit) if column.meaning == "volume" else None
        return column.rank == POSITION, {"hour": 0, "delivery": 2}.get(size.per, 1) if size else 1, column.rank

    for column in columns:
        rivals = [other for other in columns if (other.meaning, other.group) == (column.meaning, column.group)]
        best, meaning = min(rivals, key=order), column.meaning
        if meaning == "expiry":
            holds_periods = all(period_named(tidy(cell)) for cell in table.sample(column.index))
            ends = "start" in present and not present & {"end", "delivery"}
            meaning = "end" if ends else "delivery" if holds_periods and not present & {*WHEN} else "remark"
        elif meaning in ("buyer", "seller") and "side" in present:
            meaning = "ignore"
        elif column is not best and meaning not in REPEATABLE:
            if order(column) == order(best) and (meaning not in ("name", "date") or not column.rank):
                raise InputError(
                    f"{table.place}: there are two columns for {meaning}, {best.header!r} and {column.header!r}. "
                    f"Remove one, or give {hints.ask('columns', 'ignore', column.header)}."
                )
            is_running_total = column.rank == POSITION
            meaning = (
                "ignore" if is_running_total else {"name": "description", "volume": "energy"}.get(meaning, "ignore")
            )
            meaning = "id" if squeezed(column.header) == "id" else meaning
        result.append(replace(column, meaning=meaning))
    return result


def _resembling(column: Column, missing: list[str], is_held: bool) -> list[str]:
    """What an unknown header may mean, to judge by its spelling."""
    name, own = squeezed(re.sub(r"[(\[].*", "", column.header)), {field.name for field in fields(Instrument)}
    wanted = [each for each in missing if each in (*own, *NUMBERS, "side", "status")]
    close = get_close_matches(name, wanted, n=1, cutoff=0.8) or [e for e in wanted if sorted(e) == sorted(name)]
    tells = is_held and (_TELLING.search(name) or "%" in column.header or units.size_of(column.unit))
    return close or (["strike" if "strike" in name else "hours" if "hour" in name else "volume"] if tells else [])
