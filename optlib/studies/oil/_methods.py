"""The three searches: what each may use, and how it is set up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optlib.formula import Formula
from optlib.search import GeneticProgramming
from optlib.studies.oil._curves import BREAK_EVEN


@dataclass(frozen=True)
class Method:
    """Settings of the search, and its terminals in terms of the columns of `curves`."""

    terminals: dict[str, str]
    settings: dict[str, Any]
    relative: bool  # whether errors count in proportion to the threshold


_PUBLISHED = Method(
    terminals={
        "D": "2500",
        "q": "0.22",
        "B": "400",
        "Pmax": "60",
        "P0": "20",
        "Pbar": "20",
        "delta": "0.08",
        "rho": "0.12",
        "T": "2",
        "eta": "0.3466",
        "sigma": "volatility",
        "r": "rate",
        "t": "time",
        "JMS": "(r - square(sigma) / 2) * (T - t)",
        "JPS": "(r + square(sigma) / 2) * (T - t)",
        "DDNOM": "sigma * sqrt(T - t)",
        "d1": "(log(q * Pbar * B / D) + (r + square(sigma) / 2) * T) / (sigma * sqrt(T))",
        "d2": "d1 - sigma * sqrt(T)",
    },
    settings={
        "population_size": 4000,
        "generations": 200,
        "elites": 300,
        "operators": ("add", "sub", "mul", "div", "pow", "sqrt", "exp", "log", "ncdf"),
        "constant_range": None,
        "size_pressure": 0.0,
        "tuning_rate": 0.0,
        "linear_scaling": False,
        "allow_poles": True,
        # The paper is silent on the rest.
        "loss": "squared",
        "tournament_size": 7,
        "crossover_rate": 0.9,
        "mutation_rate": 0.1,
        "max_size": 100,
    },
    relative=False,
)
_OPERATORS = ("add", "sub", "mul", "div", "square", "sqrt", "exp", "log")
# Φ lies between 0 and 1, so whatever fills the hole, the threshold is never under its floor and
# closes on it as the time runs out. True thresholds stay within three deviations of the floor.
_IMPROVED = Method(
    terminals={"r": "rate", "sigma": "volatility", "tau": "2 - time"},
    settings={
        "population_size": 500,
        "generations": 200,
        "operators": _OPERATORS,
        "template": f"{BREAK_EVEN!r} * (1 + 4 * sigma * sqrt(tau) * ncdf(_))",
        "max_size": 36,
    },
    relative=True,
)
_GENERAL = Method(
    terminals={
        "X": repr(BREAK_EVEN),
        "kappa": "discount_rate + speed",
        "h": "kappa * (years - time)",
        "i": "rate / kappa",
        # The price, over break-even, at which a delay neither gains nor costs; and the floor.
        "a": "speed * level / (kappa * X) + i",
        "c": "max(a, 1)",
        # How far the price can wander in the time left, given the reversion.
        "s": "volatility * sqrt((1 - exp(-2 * h)) / (2 * kappa))",
        # The gap between a and 1 on either side, against that distance. Neither is ever 0.
        "n": "h * (1 + (c - a) / s)",
        "w": "s / (s + c - 1)",
    },
    settings={
        "population_size": 500,
        "generations": 400,
        "operators": _OPERATORS,
        "inputs": ("h", "i", "a", "s", "n", "w"),
        "template": "X * c * (1 + 4 * s * ncdf(_))",
        "max_size": 80,
    },
    relative=True,
)
METHODS = {"published": _PUBLISHED, "improved": _IMPROVED, "general": _GENERAL}


def _method(name: str) -> Method:
    if name not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {name!r}")
    return METHODS[name]


def terminals(method: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that a method's formulas are written in, for rows like those of `curves`.

    >>> rows = pd.DataFrame({"time": [0.5], "rate": [0.08], "volatility": [0.25]})
    >>> terminals("improved", rows)
          r  sigma  tau
    0  0.08   0.25  1.5
    """
    definitions = _method(method).terminals
    known = {str(name): rows[name].to_numpy() for name in rows}
    for name, text in definitions.items():
        known[name] = np.broadcast_to(Formula.parse(text)(**known), len(rows))
    return pd.DataFrame({name: known[name] for name in definitions}, index=rows.index)


def evolve(method: str, rows: pd.DataFrame, **settings: Any) -> GeneticProgramming:
    """Fit a search to rows from `curves`. Keywords replace its settings of `GeneticProgramming`.

    "published" has the paper's terminals and budget. "improved" tunes constants inside a template
    that ends at break-even. "general" does the same for the curves of ``general=True``.

    >>> from optlib.studies.oil import curves
    >>> search = evolve("improved", curves("training"), generations=2, population_size=50)
    >>> round(search.formula_(r=0.08, sigma=0.25, tau=0), 2)
    28.41
    """
    chosen = _method(method)
    search = GeneticProgramming(**{"progress": False, **chosen.settings, **settings})
    thresholds = rows["threshold"].to_numpy()
    weights = 1 / (thresholds * thresholds) if chosen.relative else None
    return search.fit(terminals(method, rows), thresholds, weights)


def written_out(method: str, formula: Formula) -> Formula:
    """The formula in the columns of `curves` alone."""
    for name, text in reversed(_method(method).terminals.items()):
        formula = formula.substitute(**{name: text}) if name in formula.variables else formula
    return formula
