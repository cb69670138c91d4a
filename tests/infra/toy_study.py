"""A tiny study for the runner's tests. Run as a script, it is `optlib` with this study added."""

import os
import random
import sys
import time
from pathlib import Path

from optlib.studies import Inputs, _catalogue
from optlib.studies._tasks import Part, Task


def draw(seed, count):
    """Note the start in the log, if there is one, and wait while a file `hold-SEED` exists."""
    if folder := os.environ.get("TOY_LOG"):
        Path(folder, f"started-{seed}-{os.getpid()}").touch()
        while Path(folder, f"hold-{seed}").exists():
            time.sleep(0.02)
    generator = random.Random(seed)
    return [generator.random() for _ in range(count)]


def draws(scale, inputs):
    count = int(os.environ.get("TOY_COUNT", 3))
    return [Task(f"draw/{seed}", draw, {"seed": seed, "count": count}) for seed in range(6)]


def read(inputs):
    return inputs.quotes[0].read_text(encoding="utf-8")


def reading(scale, inputs):
    return [Task("read", read, {"inputs": inputs})]


def summarise(outputs, scale, inputs):
    return {"order": list(outputs), "outputs": outputs}


PARTS = {
    "draws": Part(draws, summarise),
    "panel": Part(reading, summarise, files=Inputs(quotes=["panel.csv"])),
    "own": Part(reading, summarise, own="quotes"),
}

if __name__ == "__main__":
    import toy_study

    from optlib.cli import main

    sys.modules["optlib.studies.toy"] = toy_study
    _catalogue.STUDIES = ("toy",)
    main()
