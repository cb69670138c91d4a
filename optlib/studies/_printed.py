"""The papers' printed figures, which are kept as CSV files in ``published/``."""

from importlib.resources import files

import pandas as pd


def printed_table(name: str) -> pd.DataFrame:
    """One file, named without its ending."""
    with (files("optlib.studies") / "published" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)
