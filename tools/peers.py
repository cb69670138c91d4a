"""The stored benchmarks of the genetic search, as Markdown for the README and the manual."""

from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any

from optlib._files import read_json

BENCHMARKS = Path(__file__).resolve().parent.parent / "results" / "benchmarks"
_METHODS = {
    "optlib": "optlib",
    "optlib+ncdf": "optlib with Φ",
    "operon": "Operon",
    "deap": "DEAP",
    "gplearn": "gplearn",
}


def summary() -> str:
    speeds, jobs = _record("genetic_speed")["figures"], _longest_runs()
    return (
        f"On one thread the genetic search judges {speeds['times_deap']:.0f} times as many "
        f"formulas a second as the Python toolkit DEAP, and evaluates {speeds['times_operon']:.1f} "
        "times as many nodes as Operon, a C++ library. After ten seconds its median test error is "
        "at most Operon's, with formulas no larger, on "
        f"{sum(map(_wins, jobs.values()))} of {len(jobs)} jobs."
    )


def throughput() -> str:
    figures = _record("genetic_speed")["figures"]
    rows = (
        [
            _METHODS[name],
            f"{figures[name]['mean_size']:.0f}",
            f"{round(figures[name]['formulas_a_second'], -2):,.0f}",
            f"{figures[name]['node_rows_a_second'] / 1e6:,.0f}",
        ]
        for name in ("optlib", "operon", "deap")
    )
    head = ["Search", "Mean size (nodes)", "Formulas a second", "Million node-rows a second"]
    return f"{_table(head, rows)}\n\n{_origin('genetic_speed')}"


def scaling() -> str:
    figures = _record("genetic_speed")["figures"]
    rows = (
        [f"The {more}, {settings} settings", _spread(cost["time"], ".1f"), f"{cost['memory']:.1f}"]
        for settings, costs in figures["ten_times"].items()
        for more, cost in costs.items()
    )
    threads = figures["two_threads"]
    return (
        f"{_table(['Ten times', 'Times the time', 'Times the memory'], rows)}\n\n"
        f"Two threads on one fit are {_spread(threads['speed_up'], '.2f')} times as fast as one. "
        "Two separate fits side by side, which show what the computer's second core is worth, get "
        f"{_spread(threads['of_separate_fits'], '.2f')} times as much done."
    )


def race() -> str:
    jobs = _longest_runs()
    rows = ([f"`{job}`", *(_score(runs[name]) for name in _METHODS)] for job, runs in jobs.items())
    losses = [
        f"- `{job}`: {_ratio(runs, 'error'):.2f} times Operon's error, with "
        f"{_ratio(runs, 'size'):.2f} times its nodes."
        for job, runs in jobs.items()
        if not _wins(runs)
    ]
    verdict = "\n".join(["loses to Operon on:\n", *losses]) if losses else "loses no job to Operon."
    table = _table(["Job", *_METHODS.values()], rows)
    return (
        f"{table}\n\n{_origin('race')} Without Φ, optlib {verdict}\n\n{_operon_at_its_best(jobs)}"
    )


def _operon_at_its_best(jobs: dict[str, dict[str, Any]]) -> str:
    record = _record("operon_settings")
    candidates, ahead = record["figures"]["candidates"], []
    for job, found in record["figures"]["jobs"].items():
        errors = found["validation_errors"][candidates.index(found["chosen"])]
        if median(errors) < jobs[job]["optlib"]["error"]["median"]:
            ahead.append(f"`{job}`")
    return (
        f"Operon's settings were chosen on {_processor(record)}. Its winning validation errors "
        "there, which the choice flatters, are below optlib's test errors on "
        f"{', '.join(ahead) or 'no job'}."
    )


def _record(name: str) -> dict[str, Any]:
    return read_json(BENCHMARKS / f"{name}.json", "benchmark", 1)


def _origin(name: str) -> str:
    return f"Stored by `python tasks.py bench {name}`, on {_processor(_record(name))}."


def _processor(record: dict[str, Any]) -> str:
    return record["hardware"]["cpu"].replace("(R)", "").replace(" Processor @", " at")


def _longest_runs() -> dict[str, dict[str, Any]]:
    return {
        job: {method: points[-1] for method, points in methods.items()}
        for job, methods in _record("race")["figures"]["jobs"].items()
    }


def _ratio(runs: dict[str, Any], key: str) -> float:
    return runs["optlib"][key]["median"] / runs["operon"][key]["median"]


def _wins(runs: dict[str, Any]) -> bool:
    return _ratio(runs, "error") <= 1 and _ratio(runs, "size") <= 1


def _score(point: dict[str, Any]) -> str:
    error = f"{point['error']['median']:#.2g}".replace("e-0", "e-").replace("-", "−")
    return f"{error}<br>({point['size']['median']:g})"


def _spread(figure: dict[str, float], form: str) -> str:
    return f"{figure['median']:{form}} ({figure['low']:{form}} to {figure['high']:{form}})"


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    rule = ["---", *["--:"] * (len(head) - 1)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, rule, *rows))
