"""Find a study's parts by name, and the outside files that a part needs."""

import dataclasses
import importlib
from pathlib import Path

from optlib.studies._tasks import Inputs, Part, paths_in

STUDIES = ("genetic", "ants", "fireflies", "oil", "network")
SCALES = ("quick", "paper")


def parts_of(name: str) -> dict[str, Part]:
    """Every part of a study such as "genetic", or the one part such as "genetic.jumps"."""
    study = name.partition(".")[0]
    if study not in STUDIES:
        raise ValueError(f"there is no study {study!r}; choose from {', '.join(STUDIES)}")
    module = importlib.import_module(f"optlib.studies.{study}")
    parts = {f"{study}.{key}" if key else study: part for key, part in module.PARTS.items()}
    if name == study:
        return parts
    if name not in parts:
        raise ValueError(f"there is no part {name!r}; choose from {', '.join(parts)}")
    return {name: parts[name]}


def inputs_for(part: Part, data: Path | None, own: Inputs) -> Inputs:
    """The files that ``part`` reads. FileNotFoundError says what it lacks."""
    if part.own:
        if not getattr(own, part.own):
            raise FileNotFoundError(f"it runs on your own files, given with --{part.own}")
        return own
    if part.files is None:
        return Inputs()
    wanted = paths_in(part.files)
    found = {name: _find(name, data) for name in wanted}
    if missing := [name.as_posix() for name in wanted if found[name] is None]:
        raise FileNotFoundError(f"it needs {', '.join(missing)} in the folder given with --data")
    return dataclasses.replace(
        part.files,
        quotes=[found[name] for name in part.files.quotes],
        history=found.get(part.files.history),
        yields=found.get(part.files.yields),
    )


def _find(name: Path, data: Path | None) -> Path | None:
    """Look in ``data`` and two levels below it, so that naming a huge folder stays quick."""
    if data is None:
        return None
    for depth in range(3):
        if matches := sorted(data.glob("*/" * depth + name.as_posix())):
            return matches[0]
    return None
