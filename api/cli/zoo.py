"""Models by name, for the command line."""

import argparse
from dataclasses import fields
from importlib import import_module
from typing import Any

_COPULAS = {
    "gaussian": "Gaussian",
    "student": "StudentT",
    "chi-square": "ChiSquare",
    "v-transform": "VTransform",
    "max-normal": "MaxNormal",
    "smith": "Smith",
    "brown-resnick": "BrownResnick",
    "schlather": "Schlather",
    "extremal-t": "ExtremalT",
    "teg": "TEG",
    "scale-mixture": "ScaleMixture",
    "factor": "FactorCopula",
}
_CORRELATIONS = {
    "powered-exponential": "PoweredExponential",
    "matern": "Matern",
    "rational-quadratic": "RationalQuadratic",
    "spherical": "Spherical",
}
_MARGINS = {
    "ranks": "Ranks",
    "pooled-ranks": "Ranks",
    "uniform": "Uniform",
    "rain": "Rain",
    "rain-gamma": "Gamma",
    "normal": "Normal",
    "lognormal": "LogNormal",
    "exponential": "Exponential",
    "gamma": "Gamma",
    "gev": "GEV",
    "skew-t": "SkewT",
}


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that describe a model."""
    group = parser.add_argument_group("model")
    group.add_argument(
        "--copula",
        metavar="NAME",
        help=f"{', '.join(_COPULAS)}; inverted-NAME; or a mixture like teg+inverted-smith "
        "(default chi-square for rain, else gaussian)",
    )
    group.add_argument(
        "--correlation",
        choices=_CORRELATIONS,
        metavar="NAME",
        help=f"{', '.join(_CORRELATIONS)} (default the first)",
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
        choices=_MARGINS,
        metavar="NAME",
        help=f"{', '.join(_MARGINS)} (default rain if a tenth of the records are 0 and "
        "none is negative, else ranks)",
    )
    group.add_argument(
        "--covariates",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="columns of the sites that a parametric margin's level follows",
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
    group.add_argument("--serial", choices=["ar1", "ma1"], help="serial dependence")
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
                raise self.gc.InputError(
                    f"--fix needs NAME=VALUE with a number, got {text!r}"
                ) from None

    def part(self, name: str, prefix: str, **given: Any) -> Any:
        cls = getattr(self.gc, name)
        names = [field.name for field in fields(cls)]
        if "anisotropy" in names and self.args.anisotropy:
            given["anisotropy"] = self.part("Anisotropy", prefix)
        if "correlation" in names:
            given["correlation"] = self.correlation(prefix)
        return cls(
            **given, **{k: self.fixed.pop(prefix + k) for k in names if prefix + k in self.fixed}
        )

    def correlation(self, prefix: str) -> Any:
        name = _CORRELATIONS[self.args.correlation or "powered-exponential"]
        if "variable" not in self.data.dims:
            return self.part(name, prefix)
        own = [self.part(name, f"own_{k}_") for k in range(self.data.sizes["variable"])]
        return self.part("LMC", prefix, common=self.part(name, "common_"), own=own)

    def copula(self, text: str, prefix: str = "") -> Any:
        first, plus, second = text.partition("+")
        if plus:
            parts = self.copula(first, "dependent_"), self.copula(second, "independent_")
            return self.part("MaxMixture", "", dependent=parts[0], independent=parts[1])
        if text.startswith("inverted-"):
            return self.gc.Inverted(self.copula(text.removeprefix("inverted-"), prefix))
        if text not in _COPULAS:
            raise self.gc.InputError(
                f"--copula {text!r} is unknown; choose from {', '.join(_COPULAS)}"
            )
        return self.part(_COPULAS[text], prefix)

    def margin(self, name: str) -> Any:
        args, margins = self.args, self.gc.margins
        cls, options = getattr(margins, _MARGINS[name]), dict[str, Any]()
        level = next(
            (k for k in ("loc", "scale") if k in {field.name for field in fields(cls)}), None
        )
        if args.covariates or args.harmonics:
            if level is None:
                raise self.gc.InputError(
                    f"--covariates and --harmonics need a parametric --margin, not {name}"
                )
            link = {"link": "log"} if level == "scale" else {}
            kind, extra = (
                (self.gc.Trend, link) if self.data.sizes["time"] < 10 else (self.gc.BySite, {})
            )
            options[level] = kind(*args.covariates, harmonics=args.harmonics, **extra)
        if name.startswith("rain"):
            return margins.Rain(cls(**options) if level else None, args.dry_below or 0)
        if args.dry_below is not None:
            raise self.gc.InputError(f"--dry-below needs --margin rain or rain-gamma, not {name}")
        return cls(pooled=True) if name == "pooled-ranks" else cls(**options)


def is_rain(data: Any, dry_below: float = 0) -> bool:
    """Say whether records are of one variable, never negative, and dry a tenth of the time."""
    dry = (data <= dry_below).sum()
    return bool("variable" not in data.dims and data.min() >= 0 and dry >= data.count() / 10)


def build_model(args: argparse.Namespace, data: Any) -> Any:
    """Build the model that the flags describe."""
    builder = _Builder(args, data)
    gc, single = builder.gc, "variable" not in data.dims
    margin = args.margin or ("rain" if is_rain(data, args.dry_below or 0) else "ranks")
    copula = builder.copula(
        args.copula or ("chi-square" if single and margin.startswith("rain") else "gaussian")
    )
    if builder.fixed:
        raise gc.InputError(
            f"--fix names {', '.join(builder.fixed)}, which {copula!r} does not have"
        )
    if args.correlation and "correlation=" not in repr(copula):
        raise gc.InputError(f"--correlation has no meaning for {copula!r}")
    pairs = gc.Nearest(int(args.pairs)) if args.pairs.isdecimal() else args.pairs
    serial = args.serial and getattr(gc, args.serial.upper())()
    options = {"pairs": pairs, "censor": args.censor, "serial": serial, "calibrate": args.calibrate}
    return gc.Model(data, copula, builder.margin(margin), **options)
