"""What a covariate's unit says: whether its layers add up, and how they convert."""

import re
from typing import NamedTuple

_DEPTHS = {"mm": 1, "millimetre": 1, "millimeter": 1, "kgm-2": 1, "kg/m2": 1, "l/m2": 1}
_DEPTHS |= {"cm": 10, "m": 1000, "metre": 1000, "meter": 1000}
_INCHES = {"in": 25.4, "inch": 25.4, "inche": 25.4}
_HOURS = {"s": 1 / 3600, "sec": 1 / 3600, "second": 1 / 3600, "min": 1 / 60, "minute": 1 / 60}
_HOURS |= {"h": 1, "hr": 1, "hour": 1, "d": 24, "day": 24}
_RATE = re.compile(
    rf"(?P<depth>.+?)(?:(?:/|per)(?P<count>\d*)(?P<a>{'|'.join(_HOURS)})s?"
    r"|(?P<b>s|min|hr|hour|h|day|d)-1)"
)
_STATES = {
    **dict.fromkeys(("k", "kelvin", "degk"), ("temperature", 1, -273.15)),
    **dict.fromkeys(("degc", "c", "celsius", "degcelsius"), ("temperature", 1, 0)),
    **dict.fromkeys(("degf", "f", "fahrenheit"), ("temperature", 5 / 9, -160 / 9)),
    **dict.fromkeys(("hpa", "mbar", "mb"), ("pressure", 1, 0)),
    **{"pa": ("pressure", 0.01, 0), "kpa": ("pressure", 10, 0)},
    **dict.fromkeys(("m/s", "ms-1"), ("speed", 1, 0)),
    **dict.fromkeys(("km/h", "kmh-1"), ("speed", 1 / 3.6, 0)),
    **dict.fromkeys(("knot", "knots", "kt"), ("speed", 1852 / 3600, 0)),
    **dict.fromkeys(("%", "percent"), ("percentage", 1, 0)),
    **dict.fromkeys(("wm-2", "w/m2"), ("flux", 1, 0)),
    **{"m": ("height", 1, 0), "ft": ("height", 0.3048, 0), "km": ("height", 1000, 0)},
    "dbz": ("reflectivity", 1, 0),
}


class Quantity(NamedTuple):
    """A kind of quantity, and the line that takes a unit to that kind's usual one.

    The kinds "depth" (mm) and "rate" (mm an hour) are of precipitation; "" is unknown.
    """

    kind: str
    factor: float = 1.0
    offset: float = 0.0

    @property
    def is_rain(self) -> bool:
        return self.kind in ("depth", "rate")


def quantity(unit: object, of_rain: bool = False) -> Quantity:
    """Read a unit. Metres, and metres a second, are precipitation only if `of_rain`."""
    text = re.sub(r"[\s_*^.]", "", str(unit or "").lower().replace("²", "2").replace("⁻¹", "-1"))
    text = re.sub(r"°|degrees?", "deg", text)
    if text in _STATES and not (of_rain and text in ("m", "m/s", "ms-1")):
        return Quantity(*_STATES[text])
    depths = _DEPTHS | _INCHES
    if text.removesuffix("s") in depths:
        return Quantity("depth", depths[text.removesuffix("s")])
    if (rate := _RATE.fullmatch(text)) and (depth := depths.get(rate["depth"].removesuffix("s"))):
        return Quantity("rate", depth / _HOURS[rate["a"] or rate["b"]] / int(rate["count"] or 1))
    return Quantity("")
