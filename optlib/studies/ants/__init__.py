"""Ants find a formula for the American put (Keber and Schuster, 2002).

``PUBLISHED`` and ``IMPROVED`` are settings of `optlib.search.AntProgramming`, to be fitted to the
`search_columns` and prices of some `puts`.
"""

from optlib.studies._tasks import Part
from optlib.studies.ants import _plan, _summary
from optlib.studies.ants._methods import IMPROVED, PUBLISHED, price_with, search_columns
from optlib.studies.ants._puts import error_measures, puts
from optlib.studies.ants._tables import classical_prices, published_errors, published_prices

__all__ = [
    "IMPROVED",
    "PUBLISHED",
    "classical_prices",
    "error_measures",
    "price_with",
    "published_errors",
    "published_prices",
    "puts",
    "search_columns",
]

PARTS = {"": Part(_plan.tasks, _summary.summarise)}
