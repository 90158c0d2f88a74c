"""The headings by which columns and variables are recognised, in the main European languages.

Spellings are given as `plain_name` leaves them. In each list an earlier one wins over a later one.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _compounds(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    """Join words in either order, as in `station_id`, `NUM_POSTE` or `codigo da estacao`."""
    return tuple(
        spelling
        for a, b, link in product(first, second, ("", "de", "da", "du", "dela"))
        for spelling in (a + link + b, b + a)
    )


_STATION = _words(
    "station stations site gauge gage stn sta estacion estacao stazione poste stacja stacji "
    "stasjon stasjons stanice messstelle meetstation asema wmo"
)
_CODE = _words(
    "id identifier code number no nr num nummer numero numer kennung codigo codice cod kod tunnus "
    "abbr"
)
_NAME = _words("name nom nombre nome naam namn navn nazwa nazev")

ID = _words(
    "site siteid stationid stationsid staid stnid stn stationnumber "
    "bureauofmeteorologystationnumber stationno stationcode sitecode siteno gaugeid climateid "
    "station gauge gage id code"
)
_OTHER_IDS = (
    *_words("climateidentifier klimatnummer indicativo codigo codice kod"),
    *_compounds(_CODE, _STATION),
)
_NAMES = (*_STATION, *_compounds(_NAME, _STATION), "nomusuel", *_NAME)
SITE = tuple(
    dict.fromkeys((*ID, "location", "stationname", "sitename", "name", *_OTHER_IDS, *_NAMES))
)
"""Whatever may label a site."""
CODES = tuple(dict.fromkeys((*(x for x in ID if x not in _STATION), *_OTHER_IDS, *ID)))
"""Labels that are meant to be distinct."""
STATION = tuple(dict.fromkeys(x for x in (*CODES, *SITE) if x not in ("id", "code")))
"""Labels that can only be a station's, wherever in a file they stand."""

ROW_NUMBER = ("", *_words("index row rownumber rowid unnamed0 fid objectid"))

DATE = _words(
    "datetime timestamp date dates yyyymmdd messdatum datum fecha obsdate localdate valid "
    "validtime timeutc datetimeutc time replicate"
)
OTHER_DATE = _words(
    "data dato datahora dataora datamedicao fechahora dateheure datumzeit datumtijd datumtid zeit "
    "zeitstempel tijd tid czas representativtdygn representativmanad aaaammjj aaaammjjhh aaaamm "
    "jjjjmmtt yyyymmddhh yyyymm"
)
"""These mean a date only where the cells are dates: `data` may well be the values."""
WATER_YEAR = _words("wateryear hydrologicalyear hydroyear wy hydrologischesjahr abflussjahr")
YEAR = _words("year yyyy jjjj aaaa yr jahr annee an ano anno jaar aar rok vuosi") + WATER_YEAR
MONTH = _words("month mo monat mois mes mese maand manad maned miesiac mesic kuukausi")
DAY = _words("day dy dd tag jour dia giorno dag dzien den paiva")
CLOCK = _words(
    "time timeutc hour hh hr uhrzeit hourutc hhmm hrmn zeit stunde hora horautc heure ora uur tijd "
    "tid godzina horamedicao timelst"
)
DAY_OF_YEAR = _words("doy dayofyear yday julianday jday")
ZONE = _words("timezone tz tzcd zeitzone")
MINUTE = _words("minute minuto minuut")
ELEVATION = _words(
    "elevation elev hght altitude alt alti altitud altitudine quota hohe hoehe stationshoehe "
    "stationshohe hoogte hojd hoyde wysokosc"
)
ELEMENT = _words("variable element parameter datatype")
UNIT = _words("unit units unitofmeasure einheit unite unidad unidade unita eenheid enhet")
VALUE = _words("value datavalue")
OTHER_VALUE = _words("wert valeur valor valore waarde varde wartosc")

START = re.compile(r"^(from|von|fran|van|desde|dal)|start|begin|debut|inicio|inizio|anfang")
END = re.compile(
    r"^(to|bis|till|tot|hasta|al)(?=$|da|ti|ze)|(^|date|time|datum|data|period)(end|fi[nm]|stop)"
)

_KNOWN = frozenset(SITE + DATE + OTHER_DATE + YEAR + MONTH + DAY + CLOCK + MINUTE)
_FLAG = re.compile(
    r"flag|[qk][uvw]?alit|calidad|qualidade|attributes|status$|validit"
    r"|^q_|_q$|(^|[ _.])q[anc]($|[ _.])",
    re.IGNORECASE,
)
_BEFORE = r"(dec(imal)?|geo(gr(af|aph)?(ische?|ic)?)?|station|site|stn|wgs84)?"
_AFTER = r"(dd|deg|degrees|va|dec(imal)?|wgs84|grad|geograficzna)?"
_GRID = r"(coord(inate|enada|inata|onnee)?|coor|koord(inate)?|location|loc|utm|lamb|point|l93|rd)?"
_LENGTH = r"((in)?(k?m|ft|feet|meters|metres))?"
_AXES = {
    "lon": rf"{_BEFORE}(lon|long|lng|longitud(e|ine)?|lae?ngengrad|lengtegraad|la?engdegrad|dlugosc"
    rf"|pituusaste|zemepisnadelka|долгота){_AFTER}|geo\w*lae?nge",
    "lat": rf"{_BEFORE}(lat|latitud(e|ine)?|breitengrad|breedtegraad|breddegrad|szerokosc"
    rf"|leveysaste|zemepisnasirka|широта){_AFTER}|geo\w*breite",
    "x": rf"{_GRID}(x|easting|rechtswert|ostwert){_GRID}{_LENGTH}|utme(ast)?",
    "y": rf"{_GRID}(y|northing|hochwert|nordwert){_GRID}{_LENGTH}|utmn(orth)?",
}
# These have other meanings too, so they count only in pairs and for want of better ones.
_LAST_RESORT = {
    **dict.fromkeys(("lange", "laenge", "lengte", "oosterlengte", "hosszusag", "μηκοσ"), "lon"),
    **dict.fromkeys(("breite", "breedte", "noorderbreedte", "szelesseg", "πλατοσ"), "lat"),
    **dict.fromkeys(("east", "este", "est", "ost"), "x"),
    **dict.fromkeys(("north", "norte", "nord"), "y"),
}
_CRS = re.compile(r"[a-z]{2}\d\d|utm|lambert|etrs|epsg|proj|[ck]oord", re.IGNORECASE)
PAIRS = (("lon", "lat"), ("x", "y"))
_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae"})


@lru_cache(4096, typed=True)
def _plain(name: str) -> str:
    bare = re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", unicodedata.normalize("NFKD", name))
    return bare.casefold().translate(_UNACCENTED)


def plain_name(name: object) -> str:
    """Reduce a heading to lower-case letters and digits, without accents or a unit in brackets."""
    return _plain(str(name))


def axis_of(name: object) -> str | None:
    """Give the axis that a heading such as `Longitude (deg)` stands for, if any."""
    return _axis(plain_name(name))


@lru_cache(4096)
def _axis(plain: str) -> str | None:
    return next((axis for axis, form in _AXES.items() if re.fullmatch(form, plain)), None)


def _axis_in_words(name: object) -> str | None:
    """Find the axis among a heading's words, as in `gauge_lat` or `X_ETRS89`."""
    words = [plain_name(word) for word in re.findall(r"[^\W_]+", str(name))]
    found = {axis_of(word) or _LAST_RESORT.get(word) for word in words} - {None}
    # Not x_wind, and in "Longitude East" the second word is no axis.
    if found & {"lon", "lat"} or not (plain_name(name) in _LAST_RESORT or _CRS.search(str(name))):
        found -= {"x", "y"}
    return found.pop() if len(found) == 1 else None


def axes_of_headings(names: Sequence[object]) -> list[str | None]:
    """Give the axis of each of a table's headings. One that is spelled `x` beats `x_utm`."""
    axes = [axis_of(name) for name in names]
    if not any({*pair} <= {*axes} for pair in PAIRS):
        wider = [axis or _axis_in_words(x) for x, axis in zip(names, axes, strict=True)]
        axes = wider if any({*pair} <= {*wider} for pair in PAIRS) else axes
    usual = _words("lon lng long lat x y longitude latitude easting northing")
    plainest = {axis for x, axis in zip(names, axes, strict=True) if plain_name(x) in usual}
    return [
        axis if plain_name(name) in usual or axis not in plainest else None
        for name, axis in zip(names, axes, strict=True)
    ]


def with_axes(names: Sequence[str], chosen: dict[int, str]) -> list[str]:
    """Head some columns by their axes. Those that would pass for these become covariates."""
    axes = set(chosen.values())
    rivals = axes | ({"lon", "lat"} if axes == {"x", "y"} else set())
    return [
        chosen.get(k, f"other {name}" if axis_of(name) in rivals else name)
        for k, name in enumerate(names)
    ]


def is_known(name: object) -> bool:
    """Say whether a heading is that of a site, a time or a coordinate."""
    return plain_name(name) in _KNOWN or axis_of(name) is not None


def is_flag(name: str) -> bool:
    """Say whether a column qualifies another."""
    return bool(_FLAG.search(name))


def matching(names: Sequence[str], spellings: Iterable[str]) -> list[int]:
    """Give the columns that have one of the spellings, the preferred first."""
    rank = {spelling: k for k, spelling in reversed(list(enumerate(spellings)))}
    found = [
        (rank[plain], k) for k, name in enumerate(names) if (plain := plain_name(name)) in rank
    ]
    return [k for _, k in sorted(found)]


def unit_in(name: str) -> str:
    """Give the unit of a heading such as `Rainfall (mm)`."""
    found = re.search(r"[(\[]([^)\]]+)[)\]]$", name)
    return found[1] if found else ""
