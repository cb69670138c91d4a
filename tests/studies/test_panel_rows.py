import math

import numpy as np
import pandas as pd
import pytest

from optlib import market
from optlib.studies import Inputs
from optlib.studies.panels import load_rows, model_rows

DATES = pd.bdate_range("2024-01-01", periods=100)
HISTORY = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 100).cumsum()), DATES)


def panel(closes=HISTORY[70:]):
    return pd.DataFrame(
        {
            "date": closes.index,
            "expiry": closes.index + pd.Timedelta(days=91),
            "kind": "call",
            "strike": 100.0,
            "spot": closes.to_numpy(),
            "years": 91 / 365,
            "price": 5.0,
            "volume": 10,
            "rate": 0.03,
        }
    )


def expected_volatility(closes=HISTORY):
    return market.historical_volatility(closes).to_numpy()[-30:]


def test_volatility_comes_from_the_history_not_from_the_file():
    rows = model_rows(panel().assign(volatility=0.9)[::-1], HISTORY)
    np.testing.assert_allclose(rows.volatility, expected_volatility(), atol=1e-6)


def test_spots_continue_a_short_history_even_on_another_scale():
    rows = model_rows(panel(), HISTORY[:80] / 7)
    np.testing.assert_allclose(rows.volatility, expected_volatility(), atol=1e-6)
    assert (rows.close == HISTORY[70:].to_numpy()).all()


def test_spots_stand_in_for_a_history_after_sixty_dates():
    rows = model_rows(panel(HISTORY))
    assert rows.attrs["dropped"] == {"under 60 days of history": 60}
    np.testing.assert_allclose(rows.volatility[-30:], expected_volatility(), atol=1e-6)


def test_the_sp500_needs_no_history():
    closes = market.sp500_history()[:"2010-06-30"]
    rows = model_rows(panel(closes[-30:]))
    np.testing.assert_allclose(rows.volatility, expected_volatility(closes), atol=1e-6)


def test_a_missing_spot_is_filled_only_from_a_history_on_the_same_scale():
    quotes = panel()
    quotes.loc[3, "spot"] = np.nan
    assert model_rows(quotes, HISTORY).close[3] == HISTORY.iloc[73]
    assert model_rows(quotes, HISTORY / 7).attrs["dropped"] == {"no spot or strike": 1}


def test_each_dropped_row_is_counted_once():
    quotes = pd.concat([panel(), panel().tail(1)], ignore_index=True)
    quotes.loc[0, ["kind", "price"]] = "put", 0
    quotes.loc[1, "volume"] = 9
    quotes.loc[2, "price"] = np.nan
    quotes.loc[3, "years"] = 0
    rows = model_rows(quotes, HISTORY, min_volume=10)
    reasons = ["other kind", "too few traded", "no price", "expiring", "repeated"]
    assert rows.attrs["dropped"] == dict.fromkeys(reasons, 1) and len(rows) == 26


def test_dividends_lower_the_spot():
    by_yield = model_rows(panel().assign(dividend_yield=0.02), HISTORY)
    np.testing.assert_allclose(by_yield.spot / by_yield.close, math.exp(-0.02 * 91 / 365))
    by_cash = model_rows(panel(), HISTORY, dividends=pd.Series([2.0], [DATES[75]]))
    assert by_cash.close[0] - by_cash.spot[0] == pytest.approx(2 * math.exp(-0.03 * 7 / 365), 1e-6)
    np.testing.assert_allclose(by_cash.spot[5:], by_cash.close[5:], atol=1e-6)


def test_rates_come_from_the_latest_curve_never_a_later_one():
    curve, maturities = market.NelsonSiegel(0.05, -0.03, 0.01, 1.5), [0.1, 0.5, 1, 2, 5, 10]
    yields = pd.DataFrame([curve(maturities) + day / 1e4 for day in range(100)], DATES, maturities)
    rows = model_rows(panel(), HISTORY, yields=yields.drop(DATES[71]))
    np.testing.assert_allclose(rows.rate[:3] - curve(91 / 365), [0.0070, 0.0070, 0.0072], atol=2e-6)


def test_trading_days():
    assert (model_rows(panel(), HISTORY, trading_days=True).years == 65 / 252).all()


def test_a_history_of_something_else_is_noticed():
    with pytest.warns(UserWarning, match="same underlying"):
        model_rows(panel(), 1e4 / HISTORY)


@pytest.mark.parametrize(
    ("quotes", "settings", "message"),
    [
        (panel(), {"history": None}, "--history"),
        (panel(), {"history": HISTORY[:40]}, "covers the quotes"),
        (panel(HISTORY[:20]), {"history": HISTORY[30:]}, "starts after"),
        (panel().drop(columns="rate"), {}, "--rate or --yields"),
        (panel(), {"rate": 6.5}, "decimal"),
        (panel(), {"yields": pd.DataFrame([[0.01] * 4], DATES[:1], [1, 2, 3, 4])}, "no curve"),
        (panel().assign(volume=np.nan), {"min_volume": 5}, "no volumes"),
        (panel().assign(date=pd.NaT), {}, "date"),
        (panel().assign(expiry=pd.NaT), {"trading_days": True}, "needs an expiry"),
        (pd.concat([panel(), panel(3 * HISTORY[70:])]), {}, "one underlying"),
    ],
)
def test_what_is_missing_is_named(quotes, settings, message):
    with pytest.raises(ValueError, match=message):
        model_rows(quotes, **{"history": HISTORY, **settings})


def test_a_row_with_no_expiry_is_dropped_however_time_is_counted():
    quotes = panel()
    quotes.loc[3, ["expiry", "years"]] = pd.NaT, np.nan
    for trading_days in (False, True):
        rows = model_rows(quotes, HISTORY, trading_days=trading_days)
        assert rows.attrs["dropped"] == {"expiring": 1}


def test_the_rebuilt_calls_do_not_stand_in_for_puts():
    with pytest.raises(ValueError, match="rebuilt prices are calls"):
        load_rows(Inputs(), kind="put")


def test_files_give_the_same_rows_as_frames(tmp_path):
    panel().drop(columns="years").to_csv(tmp_path / "calls.csv", index=False)
    HISTORY.rename("Close").to_csv(tmp_path / "closes.csv", index_label="Date")
    rows = load_rows(Inputs([tmp_path / "calls.csv"], tmp_path / "closes.csv"))
    columns = ["spot", "strike", "rate", "years", "volatility", "price"]
    np.testing.assert_allclose(rows[columns], model_rows(panel(), HISTORY)[columns])
