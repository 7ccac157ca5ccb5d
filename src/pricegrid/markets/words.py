"""What the names of columns mean, in the languages of the markets.

Each is a regular expression, matched from the start of a name in lower case without spaces or underscores.
"""

import re

# Time
TIME = r".*(time|date|datum|zeit|stamp|day|fecha|dato|unix|epoch)"
DAY = r"(settlement|trading|trade|delivery)?(date|day)$"
STAMP = r"(date)?time|dateetheure|tradinginterval"
DATE_PARTS = (
    r"(year|yr|jahr|a[nñ]o|anno|ann[ée]e|jaar|år|年)$",
    r"(month|mo|monat|mes|mese|mois|maand|月)$",
    r"(day|dy|tag|d[ií]a|giorno|jour|dag|日)$",
)
HOUR = (
    r"(delivery|opr|trading|usage|interval|period|local)?"
    r"(hours?|hr|he|time|stunde|uhrzeit|zeit|start|from|von|beginn?|h?ora|heure|uur|tijd|timme"
    r"|godzina|hodina|saat|tunti|時刻|時間)"
    r"(\W|end|begin|start|of|time|utc|gmt|$)"
)
PERIOD = (
    r"(settlement|trading|delivery|opr|time)?(periods?|per[ií]odo|p[ée]riode|interval|slot|quarter(hour)?|halfhour)"
    r"(id|no\.?|num(ber)?|index)?$|(sp|tp|hh|qh|mtu|isp|ptu|時刻コード|コマ)$"
)
HALF_HOUR = r"(settlement|trading)period|halfhour|(sp|tp|hh)$"
MINUTE = r"(minute|min|minuto)$"
START = r".*(begin|start|from|von|anfang|d[ée]but|inicio|alku|algus)|(van|fra|från|desde)(\W|dat|$)"
END = (
    r"(?!.*(week|sp|tr)end).*(ending|end(time|date|dt|zeit|utc|gmt|local|of)|end(\W|$)|\(he\)|findepas|defin|ende$|loppu|lõpp)"
    r"|(hour|interval|period|time)?end|(date|time|datum|zeit|uhrzeit|valid|period|interval)?(to|bis|he|ende|tot|fin|hasta|until)(\W|$)"
    r"|till?(\W|dat|$)|(interval|period)?(stop|finish|eind|slutt?|koniec)(\W|dat|ti|$)"
)
DURATION = r"(interval)?(duration|length|dauer)|pas$|resolution$"
BOOKKEEPING = r".*(revis|creat|updat|publish|lastchanged|modif|extract|regist|asat$|asof$)"
REPEATED = r"repeatedhour|dstflag"
ZONE = r".*timezone$|zeitzone|tz$|(utc|gmt)offset"
CLOCK = r".*(time(zone|basis|standard)|clock|offset|daylight|dt.?adjust)|tz|fuseau|tijdzone"  # if it holds zones

# Whose value it is. A supply point comes before the meter on it, which may be exchanged.
METERS = (
    r"(mpan(core)?|mprn|nmi|esiid|cups|icp|pod|lclid|usagepoint(id)?|ean(-?code)?|(identifiant|id)?prm)$"
    r"|z[äa]e?hlpunkt|malo|marktlokation|meteringpoint|m[åa]lepunkt|mittauspiste",
    r"(meter|customer|site|household|account|premise|z[äa]e?hler)(serial)?(id|no\.?|nr\.?|number|nummer|ref|name|#)?$",
)
IDENTIFIER = (
    r"(?!.*(gr|b|pa|l|hybr|madr)id$).*(id|number|nummer|code|serial|version|flag|status|quality)$"
    r"|(no\.?|nr\.?|#|row|channel|sequence|node|zone|format|runno|contrac?t|year|month|day|week(day)?|dayofweek|hour|minute)$"
)
CHANNEL = (
    r".*(type|regist(er|re)|channel|direction|suffix|flow|surplus|con/gen|category|measurement"
    r"|richting|richtung|obis|kanal|rodzaj|grandeurm[ée]tier)"
)
CHANNEL_CODE = r"(?:\w*#)?(([ebqk])[0-9])$"  # as in NEM12: import, export, and reactive energy each way
LETTERED_CODE = r"(?:\w*#)?(([ebqkg-jlmp-z])[0-9a-z])$"  # after E9 comes EA; and the letters of what is no energy
OBIS = r"(\d)-\d+:(\d+)\.(\d+)\."  # the medium, the quantity, and how it is measured
CONTROLLED = r"controlledload|cl$"  # such as a water heater, which is metered beside the other import
# Britain's codes for active and reactive energy, and Australia's for general consumption and gross generation.
FLOW_CODES = {"ai": "import", "ae": "export", "ri": "other", "re": "other", "gc": "import", "gg": "export"}
FLOW_CODES |= {"kwh": "import"}  # beside rows of kVArh
EXPORT_TITLE = r"(einspeisung|injection|production|feed-?in)(gemessen)?$"
UNIT_ENDING = r"(unit|einheit|uom|eenheid|unité|unidad|(m[åa]le)?enhe[td]|yksikkö(tyyppi)?)e?s?((of)?measure(ment)?)?$"
UNIT = f"(abrechnungsmass)?{UNIT_ENDING}"
QUALITY = r".*(quality|status|estimat(ed|e)(actual|flag)?$|estimado|m[ée]todo|notes?$|readtype|readingtype)"
ESTIMATED = (
    r"([esf](\d\d)?|est?\.?)$|(?!.*(no[nt]?|un)-?estim).*(estim|substitut|geschat|gesch[äa]e?tzt|ersatz|interpol)"
)
NO_READING = r"(missing|nodata|noread(ing)?|geengegevens|fehlt|fehlend(erwert)?|mangler|puuttuva)$"
NO_USE = r"(noconsumption|geenverbruik)$"
ESTIMATED_COUNT = r"estimatedintervals$"

# What it measures
OWN = {"spot": r"(spot|price|spotprice)($|[(\[])", "load": r"(load|demand)($|[(\[])"}
PRICE = r".*(price|preis|prix|precio|prezzo|pre[çc]o|prijs|pris|lmp|プライス)"
IMPORT = (
    r"(?!.*(forecast|autocons|self)).*(import|consum|conso|usage|delivered|afname|verbruik|verbrauch|bezug|f[oö]rbru|soutir)"
    r"|offtake|pr[ée]l[èe]vement|entnahme|prelievo"
    r"|inflow|pobór|ae\W?kwh|cons$|(1-\d:)?1\.(8|29)\."
)
USE = r"(?!.*(forecast|autocons|self|gas)).*(consum|conso|usage|verbruik|verbrauch|f[oö]rbru|kulutus)"
EXPORT = (
    r".*(export|inje[ck]t|received|surplus|feed-?in|einspeis|teruglever|vertid|excedent)"
    r"|outflow|oddanie|as\W?kwh|(1-\d:)?2\.(8|29)\."
)
GENERATION = r".*(generat|generaci|solar|produ[ck]t|erzeugung|autocons)|prod$"
NOT_ELECTRICITY = (
    r".*(reactive|reactie|reactiva|blind|[km]varh?|kvah?(\W|$)|inducti|capaciti|naturalgas|therms)|gas|water"
)
# Whole names of what a utility delivers, as in "Gas" or "Natural gas usage (kWh)".
_OF_USE = r"(\W?(usage|use|consumption|meter|ver(bruik|brauch)|z[äa]e?hler|forbrug|förbrukning))?"
_DELIVERED = (
    rf"(usage|consumption|consommation(de|d')?|verbruik|verbrauch)?\W?({{}}){_OF_USE}\W*(\d+|[km]wh?|m[3³])?\W*$"
)
ELECTRICITY = _DELIVERED.format(
    r"[eé]le[ck]tri(c|cal|city|citeit|cité|cidad|zität)|ele[ck]|power|stroo?m|el|luce|sähkö"
)
OTHER_COMMODITY = _DELIVERED.format(
    r"(natural|aard|erd)?ga[sz](naturel|natural)?|(hot|cold|warm|koud)?water|wasser|eau|agua|vann?d?|vatten"
    r"|(district)?heat(ing)?|(stads)?warmte|(fern)?w[äa]e?rme|(fjern|fjärr)?v[aä]rme|chaleur|steam"
)
COMMODITY = r"(meter|energy|service|usage)?(type|commodity|utility|service|product|medium|sparte|energ(y|ie))(type)?$"
EXTREME = r".*(max|minimum|peak\W?(demand|load|power|[km]w)|piekvermogen|spitze|höchst)|min\W?[km]w"
TRADED = r"(?!.*(imbalance|net|consum|load)).*(volume|traded|turnover|umsatz)"
MULTIPLIER = r"(meter|ct)?multiplier$|wandlerfaktor"
CURRENCY = r"(currency|währung|devise|valuta|moneda)(code)?$"
MONEY = r"(?!charge$).*(cost|kosten|charges?(\W|inc|$)|amount\W*[$€£])"  # alone, it is French for load
WEATHER = r".*(temp[eé]rat|temp(\W|$)|humid|weather|lämpötila)"
QUANTITY = r".*(volume|consumption|usage)"
NET = r"net(\W|usage|consum|[km]wh?|$)"
TOTAL = r"(total|sum|summe|gesamt)(\W|[km]wh?|$)"
DIAL = r".*(cumul|kumul|register|z[äa]e?hlerstand|meterstand|index|reading|counter|lectura)"
REGISTER = rf"{DIAL}|.*total|(1-\d:)?[12]\.8\."
PROFILE = r".*(wind|solar|pv|profile|shape|factor|share|availab|p\.u\.)|(cf|pu)$"


def flow_of(name: str, coded: str = CHANNEL_CODE) -> str | None:
    """``import``, ``export`` or ``other`` for a channel's name as a key. None if it does not say."""
    if code := re.match(coded, name):
        return {"e": "import", "b": "export"}.get(code[2], "other")
    if code := re.match(OBIS, name):
        is_load = code[1] == "1" and code[3] not in ("2", "3", "6", "16", "26")  # those are maxima and minima
        return {"1": "import", "2": "export"}.get(code[2], "other") if is_load else "other"
    for flow, pattern in (("other", NOT_ELECTRICITY), ("export", EXPORT), ("import", IMPORT), ("export", GENERATION)):
        if re.match(pattern, name):
            return flow
    return "import" if re.match(CONTROLLED, name) else FLOW_CODES.get(name)


def circuit_of(name: str, coded: str = CHANNEL_CODE) -> str:
    """Channels on different circuits add up. Others, such as the day and the night rate, take turns on one."""
    if code := re.match(coded, name):
        return code[1].upper()
    if found := re.match(r"(?:im|ex)port@(.+)", name):
        return found[1].upper()
    return "controlled load" if re.match(CONTROLLED, name) else ""


def kind_of(name: str) -> str | None:
    """``spot`` or ``load``, if a column's name as a key says which it holds."""
    if re.match(f"{OWN['spot']}|{PRICE}", name):
        return "spot"
    return "load" if re.match(f".*(load|demand)|{IMPORT}|{EXPORT}|{PROFILE}", name) else None
