"""From the published search to ours, one change at a time. Each step keeps those before it."""

from typing import Any

from optlib.studies._tasks import Task
from optlib.studies.genetic._evolve import evolve, evolve_volatility
from optlib.studies.genetic._published import PUBLISHED, SELECTIONS, TERMINALS
from optlib.studies.genetic._worlds import World

Steps = dict[str, dict[str, Any]]

VOLATILITY_STEP = "volatility inside"


def _shared_steps(terminals: tuple[str, ...], scale_free: tuple[str, ...]) -> Steps:
    return {
        "published": {
            **PUBLISHED,
            **SELECTIONS["tournament7"],
            "inputs": terminals,
            "max_size": 60,
        },
        "mutation": {"mutation_rate": 0.6, "crossover_rate": 0.5, "elites": 5},
        "tuned constants": {"tuning_rate": 0.5, "linear_scaling": True},
        "scale-free terminals": {"inputs": scale_free, "template": "X * _"},
        "size pressure": {"size_pressure": 0.003},
        "no poles": {"allow_poles": False},
    }


BLACK_SCHOLES_STEPS: Steps = {
    **_shared_steps(TERMINALS, ("m", "T")),
    "square-root scaling": {"inputs": ("m", "y", "T"), "template": "X * sqrt(T) * _"},
}
JUMP_STEPS: Steps = {
    **_shared_steps((*TERMINALS, "black_scholes"), ("m", "T", "b")),
    VOLATILITY_STEP: {"inputs": ("log_m", "T"), "template": None, "loss": "absolute"},
}


def ablation_tasks(
    world: World, steps: Steps, seeds: range, population_size: int, generations: int
) -> list[Task]:
    """Every step gets the same rows, 5% of a path, and the same number of formulas."""
    search: dict[str, Any] = {"population_size": population_size, "generations": generations}
    tasks = []
    for step, change in steps.items():
        search = search | change
        settings = {"world": world, "share": 0.05, "search": search}
        function = evolve_volatility if step == VOLATILITY_STEP else evolve
        tasks += [Task(f"{step}/{seed}", function, {**settings, "seed": seed}) for seed in seeds]
    return tasks
