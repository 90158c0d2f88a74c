"""Models by name, for the command line."""

import argparse
from dataclasses import fields
from importlib import import_module
from typing import Any

from ..stations.errors import InputError
from .catalogue import choice, margin_variants
from .reading import covariate_names
from .wording import flag

_UNSET: dict[str, Any] = {
    "copula": None,
    "correlation": None,
    "anisotropy": False,
    "fix": [],
    "margin": None,
    "harmonics": 0,
    "dry_below": None,
    "censor": None,
    "serial": None,
    "likelihood": "auto",
    "pairs": "auto",
    "calibrate": "auto",
}
"""The flags that describe a model, as they are when left out."""


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe a model."""
    group = parser.add_argument_group("model", "An unknown NAME, such as ?, gets a list of all.")
    group.add_argument(
        "--suggest",
        action="store_true",
        help="choose the model from the records, in place of the flags below",
    )
    group.add_argument(
        "--copula",
        metavar="NAME",
        help="such as gaussian, student, chi-square or brown-resnick; inverted-NAME; or a mixture "
        "like teg+inverted-smith (default chi-square for rain, else gaussian)",
    )
    group.add_argument(
        "--correlation",
        metavar="NAME",
        help="such as matern or spherical (default powered-exponential)",
    )
    group.add_argument(
        "--anisotropy", action="store_true", help="let the range depend on direction"
    )
    group.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix a parameter of the copula, such as nugget=0; may be repeated",
    )
    group.add_argument(
        "--margin",
        metavar="NAME",
        help="such as ranks, rain, rain-gamma, normal or gev (default rain if a tenth of the "
        "records are 0 and none is negative, else ranks)",
    )
    group.add_argument(
        "--harmonics",
        type=int,
        default=0,
        metavar="N",
        help="pairs of yearly waves in a parametric margin's level",
    )
    group.add_argument("--dry-below", type=float, metavar="X", help="rain at or below X is dry")
    group.add_argument(
        "--censor", type=float, metavar="LEVEL", help="fit only above a level such as 0.9"
    )
    group.add_argument("--serial", metavar="NAME", help="serial dependence: ar1 or ma1")
    group.add_argument(
        "--likelihood", default="auto", metavar="KIND", help="auto, full, pairwise or vecchia"
    )
    group.add_argument(
        "--pairs",
        default="auto",
        metavar="RULE",
        help="auto, all, or a number of nearest neighbours",
    )
    group.add_argument(
        "--calibrate",
        action=argparse.BooleanOptionalAction,
        default="auto",
        help="widen the posterior for dependent terms (default: if pairwise)",
    )


class _Builder:
    """Builds a model's parts, and notes which fixed values they took."""

    def __init__(self, args: argparse.Namespace, data: Any) -> None:
        self.gc, self.args, self.data = import_module("geocopula"), args, data
        self.fixed: dict[str, float] = {}
        for text in args.fix:
            name, _, value = text.partition("=")
            try:
                self.fixed[name] = int(value) if value.isdecimal() else float(value)
            except ValueError:
                raise InputError(f"--fix needs NAME=VALUE with a number, got {text!r}") from None

    def part(self, cls: Any, prefix: str, **given: Any) -> Any:
        names = [field.name for field in fields(cls)]
        if "anisotropy" in names and self.args.anisotropy:
            given["anisotropy"] = self.part(self.gc.Anisotropy, prefix)
        if "correlation" in names:
            given["correlation"] = self.correlation(prefix)
        return cls(
            **given, **{k: self.fixed.pop(prefix + k) for k in names if prefix + k in self.fixed}
        )

    def correlation(self, prefix: str) -> Any:
        cls = choice("correlation", self.args.correlation or "powered-exponential")
        if "variable" not in self.data.dims:
            return self.part(cls, prefix)
        own = [self.part(cls, f"own_{k}_") for k in range(self.data.sizes["variable"])]
        return self.part(self.gc.LMC, prefix, common=self.part(cls, "common_"), own=own)

    def copula(self, text: str, prefix: str = "") -> Any:
        first, plus, second = text.partition("+")
        if plus:
            parts = self.copula(first, "dependent_"), self.copula(second, "independent_")
            return self.part(self.gc.MaxMixture, "", dependent=parts[0], independent=parts[1])
        if text.startswith("inverted-"):
            return self.gc.Inverted(self.copula(text.removeprefix("inverted-"), prefix))
        return self.part(choice("copula", text), prefix)

    def margin(self, name: str) -> Any:
        """Build a margin. Covariates that change with time guide it; others set its level."""
        names = covariate_names(self.args)
        guides = [x for x in names if x in self.data.coords and "time" in self.data[x].dims]
        margin = self._unguided(name, [x for x in names if x not in guides])
        return self.gc.margins.Guided(margin, *guides) if guides else margin

    def _unguided(self, name: str, covariates: list[str]) -> Any:
        args, margins = self.args, self.gc.margins
        variants = margin_variants()
        cls = choice("margin", name.partition("-")[2] if name in variants else name, variants)
        own = {field.name for field in fields(cls)}
        options: dict[str, Any] = {"pooled": True} if name == "pooled-ranks" else {}
        if covariates or args.harmonics:
            options |= self._following(name, own, covariates)
        if cls is margins.Rain:
            return cls(threshold=args.dry_below or 0, **options)
        if name.startswith("rain-") and name in variants:
            return margins.Rain(cls(**options), args.dry_below or 0)
        if args.dry_below is not None:
            raise InputError(f"--dry-below needs --margin rain or rain-gamma, not {name}")
        return cls(**options)

    def _following(self, name: str, own: set[str], covariates: list[str]) -> dict[str, Any]:
        """Give the argument by which a margin follows the covariates and the seasons."""
        harmonics = self.args.harmonics
        if name == "rain" and not harmonics:
            return {"climate": covariates}
        if (level := next((k for k in ("loc", "scale") if k in own), None)) is None:
            raise InputError(f"--covariates and --harmonics need a parametric --margin, not {name}")
        if self.data.sizes["time"] >= 10:
            return {level: self.gc.BySite(*covariates, harmonics=harmonics)}
        link = {"link": "log"} if level == "scale" else {}
        return {level: self.gc.Trend(*covariates, harmonics=harmonics, **link)}


def is_rain(data: Any, dry_below: float = 0) -> bool:
    """Say whether records are of one variable, never negative, and dry a tenth of the time."""
    dry = (data <= dry_below).sum()
    return bool("variable" not in data.dims and data.min() >= 0 and dry >= data.count() / 10)


def model_flags(args: argparse.Namespace) -> list[str]:
    """List the flags that were given to describe a model."""
    return [flag(name) for name, unset in _UNSET.items() if getattr(args, name) != unset]


def build_model(args: argparse.Namespace, data: Any) -> Any:
    """Build the model that the flags describe."""
    if args.suggest and (given := model_flags(args)):
        raise InputError(f"--suggest chooses the whole model; leave out {', '.join(given)}")
    if args.suggest:
        return import_module("geocopula").suggest(data, covariates=covariate_names(args))
    builder = _Builder(args, data)
    gc, single = builder.gc, "variable" not in data.dims
    margin = args.margin or ("rain" if is_rain(data, args.dry_below or 0) else "ranks")
    copula = builder.copula(
        args.copula or ("chi-square" if single and margin.startswith("rain") else "gaussian")
    )
    if builder.fixed:
        raise InputError(f"--fix names {', '.join(builder.fixed)}, which {copula!r} does not have")
    if args.correlation and "correlation=" not in repr(copula):
        raise InputError(f"--correlation has no meaning for {copula!r}")
    if not args.pairs.isdecimal() and args.pairs not in ("auto", "all"):
        raise InputError(f"--pairs must be auto, all or a number, got {args.pairs!r}")
    pairs = gc.Nearest(int(args.pairs)) if args.pairs.isdecimal() else args.pairs
    serial = args.serial and choice("serial", args.serial)()
    options = {name: getattr(args, name) for name in ("censor", "likelihood", "calibrate")}
    return gc.Model(data, copula, builder.margin(margin), pairs=pairs, serial=serial, **options)
