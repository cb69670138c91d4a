"""The thesis' kinds of contract, and the settings of its searches."""

from typing import Any

# Tables 5.1 and 5.2: strike over spot, by trading days to expiry. The thesis heads them S/K.
_EUROPEAN = {
    5: (0.98, 0.99, 1.0, 1.01, 1.03),
    15: (0.95, 0.98, 1.0, 1.01, 1.03),
    21: (0.95, 0.96, 1.0, 1.01, 1.05),
    63: (0.95, 0.96, 1.0, 1.01, 1.08),
    126: (0.9, 0.95, 1.0, 1.06, 1.13),
    252: (0.9, 0.95, 1.0, 1.06, 1.13),
}
_AMERICAN = {
    5: (0.95, 0.98, 1.0, 1.02, 1.05),
    21: (0.95, 0.98, 1.0, 1.02, 1.05),
    63: (0.9, 0.95, 1.0, 1.05, 1.1),
    126: (0.9, 0.95, 1.0, 1.05, 1.1),
    252: (0.9, 0.95, 1.0, 1.05, 1.1),
}

#: Table 5.3. α 0.2, γ 1 and β₀ 1 are the searches' defaults.
PAPER_SEARCH: dict[str, Any] = {"fireflies": 100, "iterations": 250, "candidates": 1000}
QUICK_SEARCH: dict[str, Any] = {"fireflies": 20, "iterations": 20, "candidates": 200}
#: Monte Carlo paths for each probability. The thesis does not say how many it used.
PATHS = 10_000


def kinds(american: bool) -> list[tuple[int, float]]:
    """Each (trading days, strike over spot) of the thesis' grid."""
    grid = _AMERICAN if american else _EUROPEAN
    return [(days, strike_ratio) for days, row in grid.items() for strike_ratio in row]


def weeks_remembered(american: bool) -> int:
    """How many earlier Mondays the thesis averages its risk level over."""
    return 24 if american else 3
