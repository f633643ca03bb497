"""The words that name a table's columns, as `word` writes them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from gdpstan.data.names import key, plain

HEADER_ROWS = 60  # How far down a header is looked for.

YEAR = ("year", "obsyear", "yr", "jahr", "annee", "ano", "anno", "jaar", "ar", "rok", "vuosi", "年")
QUARTER = (
    "quarter", "obsquarter", "qtr", "q", "quartal", "trimestre", "kwartaal", "kvartal", "kwartał", "vuosineljannes",
    "四半期",
)  # fmt: skip
MONTH = ("month", "obsmonth", "monat", "mois", "mes", "mese", "maand", "manad", "maned", "月")
PERIOD = (
    "period", "timeperiod", "time", "referenceperiod", "observationdate", "periodstartdate", "referencedate",
    "refdate", "obsdate", "date", "periodedereference", "periode", "perioden", "periodo", "zeit", "zeitraum", "tid",
    "datum", "fecha", *(word for word in QUARTER if word != "q"), *MONTH, *YEAR,
)  # fmt: skip
VALUE = ("value", "obsvalue", "datavalue", "valeur", "wert", "valor", "valore", "waarde", "varde", "verdi")

SNAPSHOT = ("vintage", "vintagedate", "realtimestart", "realtimestartdate", "asof")
PUBLICATION = ("releasedate", "reportdate", "pubdate", "publicationdate")
# These date a vintage only if their cells are dates, and a period comes more than once.
EDITION = (
    "validfrom", "edition", "edi", "release", "revdate", "revisiondate", "releasemonth", "publication", "published",
    "diffusion", "millesime", "veroffentlichung", "ausgabe", "edizione", "edicion",
)  # fmt: skip
VINTAGE_END = ("realtimeend", "realtimeenddate", "validto")

SERIES = ("series", "seriesid", "seriesname", "variable", "measure", "sector", "name", "id")
CODE = ("key", "serieskey", "seriescode", "vector", "vecteur", "idbank", "cdid", "code")
TRANSFORM = ("transform", "transform:", "tcode")  # The row of FRED-MD's codes.
DATASET = ("dataflow", "structure", "structureid", "structurename")
TITLE = ("title", "libelle", "description", "titel", "titulo")
PLACE = ("country", "countrycode", "iso", "iso3", "geo", "refarea", "location", "region")

# Never data, and never what tells two series apart.
_ATTRIBUTE = re.compile(
    r"(obs(ervation)?|conf(identiality)?)?(status|flags?|conf|com|comment)|flag(codes|andfootnotes)|obspre.*|(foot)?notes?|statut|symbole?"
    r"|terminated|termine|decimale?s|unitmult(iplier)?|powercode.*|scalar(factor|id)|uomid|action|timeformat|.*embargo.*"
    r"|(last)?updated?(date|at|on|time)?|.*miseajour|aktuali[sz].*|stand(vom)?|nextrelease|coordinate|coordonnee"
    r"|(subject|important|country/seriesspecific)notes"
)
_QUALIFIER = re.compile(r"status|flag|note|comment|remark|quality|source|baseper|refyear|referenceperiod")
_METADATA_DATE = re.compile(
    r"(series|obs|observation|time)?(start|end)|(first|last)obs.*|.*updat.*|.*miseajour|nextrelease"
)
METADATA = ("unit", "units", "einheit", "unite", "dimension", "source", "code", "frequency", "note", "notes", "updated")


@lru_cache(maxsize=1 << 12, typed=True)
def word(cell: object) -> str:
    """A header cell for matching. SDMX may add a label to a column's code, as in `TIME_PERIOD: Time`."""
    labelled = re.match(r"(\w+): ?\S", str(cell))
    return key(plain(labelled[1] if labelled and labelled[1].isupper() else str(cell)))


def is_attribute(cell: object) -> bool:
    return bool(_ATTRIBUTE.fullmatch(word(cell).removesuffix(":")))


def dates_metadata(cell: object) -> bool:
    """Whether dates beside this header say when a series starts, ends or was updated."""
    return len(str(cell)) < 25 and bool(_METADATA_DATE.fullmatch(word(cell).removesuffix(":")))


def may_qualify(cell: object) -> bool:
    """Most likely an attribute, though "Labour force status" is none."""
    return bool(_QUALIFIER.search(word(cell)))


def dates_releases(cell: object) -> bool:
    """Whether months under or beside this header are those of releases, not snapshots."""
    return word(cell) in PUBLICATION + EDITION or word(cell).startswith(PUBLICATION)


def find_all(header: Iterable[object], words: Iterable[str]) -> list[int]:
    """The columns of these words, in the words' order. Numbers, which sort before "A", are passed over."""
    keys = {word(cell): j for j, cell in reversed(list(enumerate(header))) if isinstance(cell, str) and cell >= "A"}
    return [keys[one] for one in words if one in keys]


def find(header: Iterable[object], words: Iterable[str]) -> int | None:
    return next(iter(find_all(header, words)), None)
