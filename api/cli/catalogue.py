"""The registered parts of models, under the names that the command line knows them by."""

import inspect
from collections.abc import Sequence
from typing import Any

from ..stations.errors import InputError

_SHORTER = {"student-t": "student", "factor-copula": "factor", "log-normal": "lognormal"}


def _hyphenated(name: str) -> str:
    """Write BrownResnick as brown-resnick, VTransform as v-transform and TEG as teg."""
    letters = [
        f"-{letter}" if letter.isupper() and (before.islower() or after.islower()) else letter
        for before, letter, after in zip(f" {name}", name, f"{name[1:]} ", strict=False)
    ]
    return "-".join("".join(letters).lower().replace("_", " ").replace("-", " ").split())


def _stands_alone(cls: type) -> bool:
    """Say whether a part can be made without arguments, unlike a wrapper or a sum."""
    return all(x.default is not x.empty for x in inspect.signature(cls).parameters.values())


def choices(kind: str) -> dict[str, Any]:
    """List the classes of a kind: copula, correlation, margin or serial."""
    from .. import extend
    from ..models.correlations.serial import Serial

    bases = {
        "copula": extend.Copula,
        "correlation": extend.Isotropic,
        "margin": extend.Margin,
        "serial": Serial,
    }
    found = {
        _hyphenated(name.removeprefix("margins.")): cls
        for name, cls in extend.registered(bases[kind]).items()
        if _stands_alone(cls)
    }
    return {_SHORTER.get(name, name): cls for name, cls in found.items()}


def margin_variants() -> list[str]:
    """List the margins that are a class with an argument: pooled-ranks, rain-gamma and so on."""
    from ..extend import POSITIVE

    amounts = (k for k, cls in choices("margin").items() if getattr(cls, "support", 0) == POSITIVE)
    return ["pooled-ranks", *(f"rain-{name}" for name in amounts)]


def choice(kind: str, name: str, variants: Sequence[str] = ()) -> Any:
    """Give the class that a flag names. An error lists the classes, and their `variants`."""
    known, plain = choices(kind), _hyphenated(name)
    if (found := known.get(_SHORTER.get(plain, plain))) is None:
        names = ", ".join([*known, *variants])
        raise InputError(f"--{kind} {name!r} is unknown; choose from {names}")
    return found
