"""Histories of closes. The numbers are invented."""

import pandas as pd
import pytest

from optlib.market import MarketFileError, read_history


@pytest.fixture
def read(tmp_path):
    def read(text, **arguments):
        (tmp_path / "history.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path / "history.csv", **arguments)

    return read


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    "text",
    [
        "Date, Open, Close\n03/14/24, 1, 1020.5\n03/13/24, 2, 998\n",
        '"Date","Price","Open","Vol."\n"03/14/2024","1,020.50","1","4M"\n"03/13/2024","998","2","5M"',
        "Date,Close/Last,Volume\n03/14/2024,$1020.50,4\n03/13/2024,$998.00,5\n",
        "datetime,close\n2024-03-13 00:00:00+05:30,998\n2024-03-14 00:00:00+05:30,1020.5\n",
        "Date,Adj Close,Close\n2024-03-12,null,null\n2024-03-13,9,998\n2024-03-14,10,1020.5\n",
        "Price,Close,High\nTicker,XYZ,XYZ\nDate,,\n2024-03-13,998,999\n2024-03-14,1020.5,1021\n",
        "observation_date,XYZ500\n2024-03-12,.\n2024-03-13,998\n2024-03-14,1020.5\n",
        "Datum;Schlusskurs\n14.03.2024;1.020,5\n13.03.2024;998\n13.03.2024;998\n",
        "Date,Prev Close,Close Price\n13-Mar-24,1,998\n14-Mar-24,998,1020.5\n",
        "Date,Close\n2024-03-13,998\n2024-03-14,0.24 Dividend\n2024-03-14,1020.5\n",
        "Date,XYZ.Open,XYZ.Close\n2024-03-13,1,998\n2024-03-14,2,1020.5\n",
    ],
)
def test_layout(read, text):
    closes = read(text)
    assert closes.tolist() == [998, 1020.5]
    assert closes.index.tolist() == [pd.Timestamp("2024-03-13"), pd.Timestamp("2024-03-14")]


def test_one_column_of_many_is_asked_for(read):
    text = "Date,1 mo,3 mo\n2024-03-13,5.1,N/A \n2024-03-14,5.2,5.3\n"
    with pytest.raises(MarketFileError, match="'1 mo', '3 mo' with column="):
        read(text)
    closes = read(text, column="3 mo")
    assert closes.tolist() == [5.3]
    assert "Days without a value left out: 1." in closes.attrs["notes"]


def test_unclear_dates_and_clashing_closes_are_refused(read):
    text = "Date,Close\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(MarketFileError, match="--day-first"):
        read(text)
    assert read(text, day_first=True).index[-1] == pd.Timestamp("2024-03-01")
    with pytest.raises(MarketFileError, match="2024-03-13 has more than one close"):
        read("Date,Close\n2024-03-13,1\n2024-03-13,2\n")


def test_a_frame_indexed_by_date():
    days = pd.date_range("2024-03-13", periods=2, tz="Asia/Tokyo")
    closes = read_history(pd.DataFrame({"Close": [1.5, 2.5]}, index=days))
    assert closes["2024-03-13"] == 1.5


def test_a_lone_column_of_opening_prices_is_not_taken_for_the_close():
    days = pd.DataFrame({"Date": ["2024-03-12", "2024-03-13"], "Open": [10.5, 11.0]})
    with pytest.raises(MarketFileError, match="no one heading is the close"):
        read_history(days)
    assert read_history(days, "Open").tolist() == [10.5, 11.0]


def test_a_bad_close_is_not_answered_with_a_flag_that_only_quotes_have():
    days = pd.DataFrame({"Date": ["2024-03-12", "2024-03-13"], "Close": ["10.5", "about 11"]})
    with pytest.raises(MarketFileError, match=r"'about 11'.* not a number\. Correct it\.$"):
        read_history(days)
