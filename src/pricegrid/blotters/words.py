"""What a desk's words say about a trade, as in ``Sell DE Peak Q1-26`` or ``NSW $300 cap Cal27``."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from pricegrid.dates import MONTH_NAMES, PARTS, SEASONS, period_named

UNCLEAR = "?"  # what a phrase says of a subject on which it says two things
DAY = r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./](?:\d{4}|\d\d)"
DAY += rf"|(?<![\w-])\d\d?\.?[- ](?:{'|'.join(MONTH_NAMES)})[- ](?:\d{{4}}|\d\d)(?![\d:])"

# By subject, each meaning and its words. A space stands for any gap or none, and capitals match capitals only.
# fmt: off
VOCABULARY: dict[str, dict[str, str]] = {
    "profile": {
        "offpeak": "off peak(?: load)?|wrap|llh|schwachlast|hors pointe|OP",
        "": r"(?:super|evening|morning|extended|solar|shoulder) peak|shoulder|overnights?|[2567] x (?:8|12|16)",
        "peak": "(?:on )?peak(?: load)?s?|spitzenlast|spitze|hlh|pointe|PL|PK",
        "base": "base(?: load)?|flat|7 x 24|24 [x/] 7|atc|rtc|a?round the clock|grundlast|band(?:lieferung)?|BL",
    },
    "days": {"mon-fri": "mon?(?:day)? (?:to )?fri?(?:day)?|week days?|5 x 24", "sat-sun": "week ends?|sat sun|2 x 24"},
    "side": {
        "buy": "buys?|bought|BOT|purchase[sd]?|pay(?:er)? fixed|(?:ein|an|zu)?k(?:au|äu)fe?|gekauft|achat|compra|koop",
        "sell": "sells?|sold|SLD|sales?|receiver? fixed|verk(?:au|äu)fe?|verkauft|vente|venta|vendita|verkoop",
    },
    "option": {"call": "calls?|caps?", "put": "puts?|floors?"},
    "swap": {"swap": "swaps?|forwards?|fwd|futures?|fut|cfd|termin(?:geschäft|kontrakt)?"},
    "structure": {"other": "swaptions?|collars?|straddles?|strangles?|spreads?|swing|tolling|floating|index(?:ed)?"},
    "optional": {"option": "option(?:s|en)?"},
    "settle": {"average": "asian|average(?: rate)?"},
    "status": {"dead": "cancell?(?:ed|ation)?|cxl|void(?:ed)?|deleted|rejected|withdrawn|busted|superseded|inactive"
               "|storn(?:o|iert)|gelöscht|annulliert|abgelehnt|annulée?|skip"},
    "standing": {"unclear": "proposed|draft|planned|simulated|hypothetical|what if|terminated|geplant|entwurf"},
    "commodity": {"other": "(?:natural |erd)?gas|ttf|nbp|THE|euas?|ukas?|co2|carbon|coal|oil|lgcs?|RECs?|GoOs?|hkn"},
    "tenor": {"1": "months?|monthly|monate?", "3": "quarters?|quarterly|quartale?", "6": "seasons?",
              "12": "(?:calendar )?years?|yearly|cals?|calendars?|jahre?", "week": "weeks?|weekly|wochen?"},
    "zone": {
        "DE": "DE(?: (?:LU|AT))?|GER|germany?|deutschland|phelix(?: de)?|amprion|50 hertz|transnet(?: bw)?|tennet de",
        "FR": "FR|france|french|frankreich", "NL": "NL|dutch|netherlands", "BE": "BE|belgi(?:um|an)",
        "AT": "AT|austrian?|österreich", "CH": "CH|swiss|switzerland|schweiz", "IT": "IT|ital(?:y|ian)",
        "ES": "ES|spain|spanish", "GB": "GB|UK|british", "NSW": "nsw1?|new south wales", "VIC": "vic1?|victoria",
        "QLD": "qld1?|queensland", "SA": "SA1?|south australia", "TAS": "TAS1?|tasmania",
        "": r"(?:NO|SE|DK)[1-5]|CZ|HU|FI|nordic|poland|czech|hungary|denmark|norway|sweden|finland|ireland|portugal"
            r"|[ns]p 15|mid c|palo verde|(?:hb|lz) [a-z]+"
            r"|(?:ercot|pjm|miso|nyiso|caiso|spp)(?: (?:north|south|west(?:ern)?|east|houston))?",
    },
    "filler": {"": r"\d+(?:[.,]\d+)? [kmg]wh?|power|pwr|electricity|elec|strom|physical|phys|physisch|financial"
               "|finanziell|fixed|fix|festpreis|firm|otc|eex|ice|asx|epex|nasdaq|exchange|bilateral|cleared|standard"
               "|vanilla|ppa"
               "|hedges?|trades?|deals?|contracts?|products?|strips?|load|hub|prices?|quotes?|closing|close|indicative"
               "|settlement|curve|cover|hours|only|delivery|tranche|lieferung|preise?|produkte?|for|in|of|the|and|from|to|bis"},
}
# Words that mean something only under the right header.
UNDER: dict[str, dict[str, str]] = {
    "side": {"buy": r"b|k|p|l|long|buyer|käufer|bezug|\+1?|1", "sell": "s|v|short|seller|verkäufer|abgabe|-1?",
             "bid": "bid|geld", "ask": "ask|offer|brief"},
    "option": {"call": "c", "put": "p"},
    "profile": {"base": "b|bl|all", "peak": "p|pl|pk|on", "offpeak": "op|off"},
    "status": {"live": "live|active|open|new|done|ok|valid(?:ated)?|(?:un)?confirmed|verified|approved|executed|filled"
               "|booked|matched|cleared|settled|traded|dealt|final|closed|complete[d]?|delivered|in delivery|matured"
               "|invoiced|signed|accepted|firm|indicative|aktiv|offen|bestätigt|bestaetigt|gültig|freigegeben|gebucht"
               "|abgeschlossen|abgerechnet|ausgeführt"},
    "tenor": {"1": "m", "3": "q", "12": "y", "week": "w", "day": "d|day|daily|tag"},
}
# fmt: on
ASX_STATES = {"N": "NSW", "V": "VIC", "Q": "QLD", "S": "SA"}
ASX_KINDS = {"E": ("base", 1), "B": ("base", 3), "P": ("peak", 3), "G": ("$300 cap", 3), "H": ("base", 12)}
MONTH_CODES = "FGHJKMNQUVXZ"
EEX_ZONES = {"DE": "DE", "F7": "FR", "AT": "AT"}
EEX_CODE = re.compile(rf"\b({'|'.join(EEX_ZONES)})([BP])([MQY])\b")

_GAP = r"[-\s_/]?"
_RELATIVE = re.compile(
    r"\b(?:DA|(?:[dwmqsy]|cal) ?\+ ?\d|bo[mwy]|bal(?:ance)?(?: of)? ?(?:mo|we|ye)\w*|front|prompt|day.?ahead"
    r"|next (?:we|mo|qu|ye)\w*)\b",
    re.I,
)
_MARK = re.compile(r" \(plan [0-9a-f]{6}\)( \d+)?$")  # that `pricegrid record` gives a name
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_OPENERS = {*PARTS, "q", "h", "m", "qtr", "quarter", "quartal", "w", "wk", "week", "kw", "cw", "we", "wknd", "weekend"}
_DAYS = re.compile(rf"(?<!\d)(?:{DAY})", re.I)
_CLOCK = r"(?<![\d:.-])(\d\d?)(?::00)? ?(?:-|to|bis) ?(\d\d?)"


class Phrase(NamedTuple):
    """What a text ``says``, by subject, and the ``rest`` of its words, which were not understood."""

    says: dict[str, Any]
    rest: tuple[str, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether nothing is left but a counter, as in ``peak 2`` or ``peak b``."""
        return all(len(word) == 1 or word.isdecimal() for word in self.rest)

    @property
    def is_product(self) -> bool:
        """Whether it is the name of a product, and no sentence that happens to hold a desk's word."""
        return self.is_plain or bool(self.says.keys() & {"delivery", "fiscal"})


def squeezed(text: object) -> str:
    return re.sub(r"[\W_]+", "", str(text).casefold())


def _compiled(words: str) -> str:
    return re.sub(r"[A-Z]\w+\??", r"(?-i:\g<0>)", words).replace(" ", _GAP)


_MEANINGS = [(subject, meaning) for subject, meanings in VOCABULARY.items() for meaning in meanings]
_WORDS = re.compile(
    r"(?<![^\W\d_])(?:{})(?![^\W\d_])".format("|".join(f"({_compiled(VOCABULARY[s][m])})" for s, m in _MEANINGS)), re.I
)


class Glossary:
    """Reads phrases, each once.

    Args:
        own: the user's words, each with what it stands for.
        names: of the case's blocks and shapes. They are profiles.
        year: near which a year of one digit lies.
    """

    def __init__(self, own: Mapping[str, str], names: Sequence[str] = (), year: int | None = None) -> None:
        self.own = {word.casefold(): meaning for word, meaning in own.items()}
        self._own, self._year = _any_of([*own]), year or date.today().year
        self._names = _any_of([name for name in names if len(name) > 2 and not _WORDS.fullmatch(name)])
        self._read: dict[tuple[str, str], Phrase] = {}

    def translated(self, text: str) -> str:
        return self._own.sub(lambda found: self.own.get(found[0].casefold(), found[0]), text).strip()

    def read(self, text: str, under: str = "") -> Phrase:
        """``under`` is the subject of the column."""
        if (text, under) not in self._read:
            self._read[text, under] = self._phrase(self.translated(text[:200]).replace("–", "-"), under)
        return self._read[text, under]

    def _phrase(self, text: str, under: str) -> Phrase:
        for meaning, words in UNDER.get(under, {}).items():
            if re.fullmatch(words, text, re.I):
                return Phrase({under: meaning})
        says: dict[str, Any] = {}

        def say(subject: str, value: Any) -> str:
            says[subject] = value if says.get(subject, value) == value else UNCLEAR
            return " ; "

        def word(found: re.Match[str]) -> str:
            subject, meaning = _MEANINGS[(found.lastindex or 1) - 1]
            return say(subject, meaning or (squeezed(found[0]).upper() if subject == "zone" else found[0].casefold()))

        def hours(found: re.Match[str], ending: bool = False) -> str:
            first, last = int(found[1]) - ending, int(found[2] or found[1])
            return say("hours", f"{first:02}:00-{last:02}:00") if 0 <= first <= 24 >= last else found[0]

        if under == "delivery" and (code := re.fullmatch(rf"([{MONTH_CODES}])(\d\d)", text)):
            text = f"20{code[2]}-{MONTH_CODES.index(code[1]) + 1:02}"
        text = self._spelled_out(_MARK.sub("", text))
        text = re.sub(
            r"\bhe ?(\d\d?)(?:00)?(?: ?- ?(?:he ?)?(\d\d?)(?:00)?)?\b", lambda f: hours(f, True), text, flags=re.I
        )
        text = re.sub(rf"{_CLOCK}(?::00(?: ?uhr)?| ?uhr| ?h)\b", hours, text, flags=re.I)
        if days := _DAYS.findall(text):
            says["dates"], text = days, _DAYS.sub(" ; ", text)
        text = re.sub(
            r"\bfy ?-?(?:20)?(?:\d\d[-/])?(\d\d)\b", lambda f: say("fiscal", 2000 + int(f[1])), text, flags=re.I
        )
        while span := _delivery_in(text):
            name = text[slice(*span)]
            if SEASONS.keys() & set(_TOKEN.findall(name.casefold())):
                say("season", name)
            text = text[: span[0]] + say("delivery", name) + text[span[1] :]
        text = _RELATIVE.sub(lambda found: say("relative", found[0]), text)
        text = _WORDS.sub(word, text)
        text = self._names.sub(lambda found: say("profile", found[0]), text)
        if under == "profile" or "profile" in says:
            text = re.sub(rf"{_CLOCK}\b", hours, text)
        if "option" in says:
            mark = "?" if "delivery" in says or under == "option" else ""
            strike = rf"(?:(?:[$€£@]|\bat|\bstrike) ?){mark}(?<![\w.,])(\d{{2,}}(?:\.\d\d?)?)(?![\w.,])"
            text = re.sub(strike, lambda found: say("strike", float(found[1])), text)
        if "delivery" not in says:
            text = re.sub(r"\w+", lambda f: say("yearless", f[0].lower()) if _is_part(f[0].lower()) else f[0], text)
        says.pop("filler", None)
        if says.pop("swap", None):
            says.setdefault("option", "swap")
        if says.pop("optional", None) and says.get("option", "swap") == "swap":
            says.pop("option", None)
            says["structure"] = "other"
        return Phrase(says, tuple(_TOKEN.findall(text)))

    def _spelled_out(self, text: str) -> str:
        """With words in place of the exchanges' codes, such as ``BNH26`` and ``DEBQ``."""

        def asx(code: re.Match[str]) -> str:
            (kind, months), last = ASX_KINDS[code[1]], MONTH_CODES.index(code[3])
            year = int(code[4]) % 100 if len(code[4]) > 1 else (self._year + (int(code[4]) - self._year + 3) % 10 - 3)
            ends = [(2000 + year % 100) * 12 + last - back for back in ((months - 1, 0) if months > 1 else (0,))]
            return f"{ASX_STATES[code[2]]} {kind} " + " to ".join(f"{end // 12}-{end % 12 + 1:02}" for end in ends)

        def eex(code: re.Match[str]) -> str:
            tenor = {"M": "monthly", "Q": "quarterly", "Y": "yearly"}[code[3]]
            return f"{EEX_ZONES[code[1]]} {'base' if code[2] == 'B' else 'peak'} {tenor}"

        text = re.sub(rf"\b([{''.join(ASX_KINDS)}])([NVQS])([{MONTH_CODES}])(20\d\d|\d\d?)F?\b", asx, text)
        return EEX_CODE.sub(eex, text)


def _any_of(words: Sequence[str]) -> re.Pattern[str]:
    choices = "|".join(map(re.escape, sorted(filter(None, words), key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])", re.I)


def _is_part(word: str) -> bool:
    """Whether it is a month, a quarter or a season."""
    return word in MONTH_NAMES or word in ("summer", "sommer", "winter") or bool(re.fullmatch("q[1-4]|[1-4]q", word))


def _delivery_in(text: str) -> tuple[int, int] | None:
    """The first and longest run of words that names a period of this century."""
    tokens = [*_TOKEN.finditer(text)]
    for k, first in enumerate(tokens):
        is_glued = k and tokens[k - 1].end() == first.start() and first[0].isdecimal()
        if first[0].casefold() in _OPENERS or (re.fullmatch(r"\d\d?|20\d\d(\d\d)?", first[0]) and not is_glued):
            for last in reversed(tokens[k : k + 8]):
                if (days := period_named(text[first.start() : last.end()])) and 2000 <= days[0].year < 2100:
                    return first.start(), last.end()
    return None
