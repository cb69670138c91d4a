"""Fireflies map a call's pay-off against its probability (Singh, 2016).

``fireflies.oracle`` races the searches against the exact front. ``fireflies.thesis`` repeats the
thesis' experiments, given a folder ``histories`` of daily closes. ``fireflies.own`` tests the
risk-level rule on any one history.
"""

from optlib.studies._tasks import Inputs, Part

from . import _oracle, _own, _tables, _thesis
from ._backtest import backtest
from ._contract import Contract
from ._evidence import calibration, forecast_errors
from ._oracle import front_quality, nsga2_front

__all__ = ["Contract", "backtest", "calibration", "forecast_errors", "front_quality", "nsga2_front"]

PARTS = {
    "oracle": Part(_oracle.tasks, _oracle.summarise),
    "thesis": Part(_thesis.tasks, _tables.summarise, files=Inputs(history="histories")),
    "own": Part(_own.tasks, _own.summarise, own="history"),
}
