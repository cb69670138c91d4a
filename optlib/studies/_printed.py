"""The papers' printed figures, which are kept as CSV files in ``published/``."""

from importlib.resources import files
from typing import Any

import pandas as pd


def printed_table(name: str, **options: Any) -> pd.DataFrame:
    """One file, named without its ending. The options are those of `pandas.read_csv`."""
    with (files("optlib.studies") / "published" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, **options)
