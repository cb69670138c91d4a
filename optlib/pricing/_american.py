"""The reference price of an American option."""

import math

import numpy as np
from numpy.typing import ArrayLike

from optlib._kernels import compiled, exp, inlined
from optlib.pricing._black_scholes import european
from optlib.pricing._finite_difference import put_on_grid
from optlib.pricing._inputs import Array, Values, contract_at, contracts, evaluate, one_by_one
from optlib.pricing._integral_equation import FINE, USUAL, premium, scheme, solve_depths
from optlib.pricing._puts import (
    as_put,
    boundary_at_expiry,
    certain_put,
    is_certain,
    never_exercised,
    price_as_put,
    two_boundaries,
)

_FINE_GRID = (2400, 400)  # nodes and steps


@inlined
def _is_stiff(rate: float, years: float, volatility: float, dividend_yield: float) -> bool:
    """Whether the boundary does most of its moving in a small part of the option's life."""
    trend = abs(rate - dividend_yield) / volatility + 0.5 * volatility
    return (trend * trend + 2 * rate) * years > 9


@compiled
def _by_integral(
    table: Array, out: Array, usual: tuple[Array, ...], fine: tuple[Array, ...]
) -> None:
    """Price each option, leaving NaN where the integral equation does not apply."""
    solved, depths = (np.nan, np.nan, np.nan, np.nan), np.empty(0)
    for i in range(table.shape[1]):
        spot, strike, rate, years, volatility, dividend_yield, sign = contract_at(table, i)
        spot, strike, rate, dividend_yield = as_put(spot, strike, rate, dividend_yield, sign)
        price = european(spot, strike, rate, years, volatility, dividend_yield, -1.0)
        if is_certain(spot, strike, years, volatility):
            price = max(price, certain_put(spot, strike, rate, years, dividend_yield))
        elif two_boundaries(rate, dividend_yield):
            price = np.nan
        elif not never_exercised(rate, dividend_yield):
            tables = fine if _is_stiff(rate, years, volatility, dividend_yield) else usual
            # Options that differ only in spot and strike share a boundary.
            if solved != (rate, years, volatility, dividend_yield):
                solved = (rate, years, volatility, dividend_yield)
                depths = solve_depths(rate, years, volatility, dividend_yield, tables)
            if math.isnan(depths[-1]):
                price = np.nan
            elif spot <= strike * boundary_at_expiry(rate, dividend_yield) * exp(-depths[-1]):
                price = max(price, strike - spot)
            else:
                extra = premium(
                    spot / strike, rate, years, volatility, dividend_yield, depths, tables
                )
                price = max(price + strike * max(extra, 0.0), strike - spot)
        out[0, i] = price


def _prices(table: Array, out: Array) -> None:
    _by_integral(table, out, scheme(*USUAL), scheme(*FINE))
    unsolved = np.isnan(out[0])
    if unsolved.any():
        columns = list(table[:, unsolved])
        on_grid = one_by_one(price_as_put, columns, put_on_grid, True, *_FINE_GRID)[0]
        out[0, unsolved] = np.fmax(on_grid, one_by_one(european, columns)[0])


def american(
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    kind: ArrayLike = "call",
) -> Values:
    """Price an American option accurately enough to judge other methods by.

    It takes the arguments of `black_scholes`, and solves the integral equation of the exercise
    boundary. Where rate and yield are both negative there can be two boundaries, and it uses a
    fine grid instead, which is some hundreds of times slower.

    >>> round(american(36, 40, 0.06, 1, 0.2, kind="put"), 5)
    4.48667
    """
    columns = contracts(spot, strike, rate, years, volatility, dividend_yield, kind)
    return evaluate(_prices, columns)[0]
