"""Choose Operon's settings for each job of the race, on validation rows. About 25 CPU minutes.

Every candidate gets one run of ten seconds. The best three get two more; the lowest median wins.
"""

import numpy as np
from _race_jobs import JOBS, TRAINING, VALIDATION, error_on
from _rival_searches import run_operon
from _shared import store
from joblib import Parallel, delayed
from tqdm import tqdm

SECONDS, FINALISTS = 10, 3
FIRST_SEED, MORE_SEEDS = 100, (101, 102)  # not the race's

# Its default objective, R² in single precision, cannot tell very small errors apart.
_SQUARES = {"objectives": ["mse"], "epsilon": 1e-12}
_AND_SIZE = _SQUARES | {
    "objectives": ["mse", "length"],
    "model_selection_criterion": "mean_squared_error",
}
CANDIDATES = [
    {"population": 1000, "optimizer_iterations": 5},
    {"population": 1000, "optimizer_iterations": 1, **_SQUARES},
    {"population": 300, "optimizer_iterations": 3, **_SQUARES},
    {"population": 100, "optimizer_iterations": 3, **_SQUARES},
    {"population": 100, "optimizer_iterations": 10, **_SQUARES},
    {"population": 500, "optimizer_iterations": 10, "local_search_probability": 0.2, **_SQUARES},
    {"population": 300, "optimizer_iterations": 3, **_AND_SIZE},
    {"population": 100, "optimizer_iterations": 10, **_AND_SIZE},
]


def trial(X, y, settings, seed):
    found = run_operon(X[TRAINING], y[TRAINING], seed, max_time=SECONDS, **settings)
    return error_on(VALIDATION, found["predict"], X, y)


def choose(job, parallel):
    X, y = job()
    errors = [[e] for e in parallel(delayed(trial)(X, y, c, FIRST_SEED) for c in CANDIDATES)]
    finalists = np.argsort(np.ravel(errors))[:FINALISTS]
    runs = [(each, seed) for each in finalists for seed in MORE_SEEDS]
    more = parallel(delayed(trial)(X, y, CANDIDATES[each], seed) for each, seed in runs)
    for (each, _), error in zip(runs, more, strict=True):
        errors[each].append(error)
    winner = min(finalists, key=lambda each: np.median(errors[each]))
    return {"chosen": CANDIDATES[winner], "validation_errors": errors}


def main():
    with Parallel(-1) as parallel:
        jobs = {job.__name__: choose(job, parallel) for job in tqdm(JOBS, unit="job")}
    for job, found in jobs.items():
        print(f"{job:15}", found["chosen"])
    seeds = [FIRST_SEED, *MORE_SEEDS]
    figures = {"seconds": SECONDS, "seeds": seeds, "candidates": CANDIDATES, "jobs": jobs}
    store("operon_settings", figures, ["pyoperon"])


if __name__ == "__main__":
    main()
