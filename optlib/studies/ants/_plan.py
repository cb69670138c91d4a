"""Which searches run, for how long and how often."""

from dataclasses import dataclass

from optlib.studies._tasks import Inputs, Task
from optlib.studies.ants._methods import METHODS, search


@dataclass(frozen=True)
class Budget:
    evaluations: int
    seeds: int


@dataclass(frozen=True)
class Plan:
    published: Budget
    improved: Budget
    contest: Budget  # every method at equal evaluations
    discovered: Budget
    puts: int  # in the validation sample, and in the test sample


PLANS = {
    "quick": Plan(Budget(20_000, 2), Budget(2_000, 2), Budget(500, 2), Budget(1_500, 1), 2_000),
    "paper": Plan(
        Budget(5_000_000, 5), Budget(60_000, 5), Budget(30_000, 10), Budget(120_000, 6), 50_000
    ),
}
CONTESTANTS = [method for method in METHODS if method != "discovered"]


def tasks(scale: str, inputs: Inputs) -> list[Task]:
    plan = PLANS[scale]
    runs = [(name, name, getattr(plan, name)) for name in ("published", "discovered", "improved")]
    runs += [(f"contest/{method}", method, plan.contest) for method in CONTESTANTS]
    return [
        Task(
            f"{name}/{seed}",
            search,
            {
                "method": method,
                "settings": METHODS[method],
                "evaluations": budget.evaluations,
                "seed": seed,
            },
        )
        for name, method, budget in runs
        for seed in range(budget.seeds)
    ]
