"""The paper's printed tables, and the classical approximations that it competes with."""

import numpy as np
import pandas as pd

from optlib import pricing
from optlib.studies._printed import printed_table
from optlib.studies.ants._puts import TERMS


def published_prices() -> pd.DataFrame:
    """The paper's Tables 1 and 2: 47 puts, with each method's price as printed, in dollars.

    >>> published_prices().groupby("table").size().tolist()
    [27, 20]
    """
    return printed_table("keber_tables1_2")


def published_errors() -> pd.DataFrame:
    """The paper's Table 3, one row a method, in the columns of `error_measures`.

    >>> float(published_errors().loc["ant_programming", "mean"])
    0.0025
    """
    table = printed_table("keber_table3").set_index("model")
    table["within_a_cent_percent"] /= 100
    return table.set_axis(["mean", "mean_squared", "worst", "within_a_cent"], axis="columns")


def classical_prices(rows: pd.DataFrame) -> pd.DataFrame:
    """Each classical approximation's price of the puts in ``rows``, in dollars.

    "european" is the lower bound: the European price, or the exercise value if that is more.

    >>> list(classical_prices(published_prices()))
    ['european', 'johnson', 'macmillan', 'geske_johnson', 'ju_zhong']
    """
    terms = {name: rows[name].to_numpy() for name in TERMS}
    european = pricing.black_scholes(**terms, kind="put")
    prices = {
        "european": np.maximum(european, terms["strike"] - terms["spot"]),
        "johnson": pricing.johnson_put(**terms),
        "macmillan": pricing.macmillan(**terms, kind="put"),
        "geske_johnson": pricing.geske_johnson_put(**terms),
        "ju_zhong": pricing.ju_zhong(**terms, kind="put"),
    }
    return pd.DataFrame(prices, index=rows.index)
