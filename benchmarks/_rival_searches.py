"""DEAP, gplearn and Operon behind one call. Each returns `predict`, `size` and what it counted."""

import math
import operator
import random
import time

import numpy as np

OPERATORS = ("add", "sub", "mul", "div", "square", "sqrt", "exp", "log")


def _constant():
    return random.uniform(-2, 2)


def _deap_parts(inputs):
    from deap import gp

    parts = gp.PrimitiveSet("formula", inputs)
    for function in (operator.add, operator.sub, operator.mul):
        parts.addPrimitive(function, 2)
    parts.addPrimitive(lambda a, b: np.where(b == 0, 1.0, np.divide(a, b)), 2, name="div")
    parts.addPrimitive(lambda a: np.sqrt(np.abs(a)), 1, name="sqrt")
    parts.addPrimitive(lambda a: np.where(a == 0, 0.0, np.log(np.abs(a))), 1, name="log")
    parts.addPrimitive(np.square, 1)
    parts.addPrimitive(np.exp, 1)
    parts.addEphemeralConstant("constant", _constant)
    return parts


def run_deap(X, y, seed, population=500, generations=10**9, max_size=50, max_seconds=math.inf):
    """DEAP at its quickest: NumPy on whole columns, and no deep copies. It scales linearly."""
    from deap import gp

    deadline, parts, columns = (
        time.perf_counter() + max_seconds,
        _deap_parts(X.shape[1]),
        X.T.copy(),
    )
    random.seed(seed)
    counts = {"formulas": 0, "nodes": 0}

    def judged(tree):
        counts["formulas"] += 1
        counts["nodes"] += len(tree)
        values = np.broadcast_to(gp.compile(tree, parts)(*columns), y.shape)
        centred = values - (mean := values.mean())
        slope = centred @ y / (centred @ centred) if centred @ centred > 1e-10 * mean**2 else 0.0
        misses = y - y.mean() - slope * centred
        error = misses @ misses
        return (error if error < math.inf else math.inf), tree, y.mean() - slope * mean, slope

    def child():
        mother, father = (min(random.choices(parents, k=5), key=first)[1] for _ in range(2))
        tree = gp.cxOnePointLeafBiased(gp.PrimitiveTree(mother), gp.PrimitiveTree(father), 0.1)[0]
        if random.random() < 0.25:
            (tree,) = gp.mutUniform(tree, lambda pset, type_: gp.genGrow(pset, 0, 2), parts)
        return tree if len(tree) <= max_size else mother

    first = operator.itemgetter(0)
    with np.errstate(all="ignore"):
        trees = (gp.PrimitiveTree(gp.genHalfAndHalf(parts, 2, 6)) for _ in range(population))
        parents = [judged(tree) for tree in trees]
        for _ in range(generations - 1):
            parents = [min(parents, key=first), *(judged(child()) for _ in range(population - 1))]
            if time.perf_counter() > deadline:
                break
    _, best, offset, slope = min(parents, key=first)
    function = gp.compile(best, parts)
    return counts | {"predict": lambda X: offset + slope * function(*X.T), "size": len(best) + 4}


def run_gplearn(X, y, seed, max_seconds):
    from gplearn.genetic import SymbolicRegressor

    deadline = time.perf_counter() + max_seconds
    # It has no linear scaling, so it gets a standardised target. It has no exp either.
    model = SymbolicRegressor(
        population_size=500,
        generations=0,
        function_set=("add", "sub", "mul", "div", "sqrt", "log"),
        metric="rmse",
        warm_start=True,
        low_memory=False,
        random_state=seed,
    )
    while model.generations == 0 or time.perf_counter() < deadline:
        model.generations += 1
        model.fit(X, (y - y.mean()) / y.std())
    return {
        "predict": lambda X: y.mean() + y.std() * model.predict(X),
        "size": model._program.length_ + 4,
    }


def run_operon(X, y, seed, population=1000, generations=10**6, max_size=50, **settings):
    """`size` counts a weighted variable, w * x, as three nodes, as optlib would."""
    from pyoperon.sklearn import SymbolicRegressor

    model = SymbolicRegressor(
        allowed_symbols=",".join([*OPERATORS, "constant", "variable"]),
        population_size=population,
        generations=generations,
        max_evaluations=2**31 - 1,
        max_length=max_size,
        max_depth=17,
        n_threads=1,
        random_state=seed,
        **settings,
    ).fit(X, y / y.std())  # its constants start near 1; the scaling nodes absorb this
    formulas = model.stats_["evaluation_count"]
    # Operon reports only its last generation, whose formulas are its largest: this flatters it.
    mean_size = np.mean([each.Genotype.Length for each in model.individuals_])
    return {
        "formulas": formulas,
        "nodes": formulas * mean_size,
        "predict": lambda X: y.std() * model.predict(X),
        "size": model.stats_["model_complexity"],
    }
