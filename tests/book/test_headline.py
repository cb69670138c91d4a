"""The README and the manual against results/. nbval holds the scorecard to it."""

import json
import shutil

import pytest

from tools import headline, peers


@pytest.mark.parametrize("page", headline.BLOCKS)
def test_the_page_shows_the_stored_figures(page):
    shown = (headline.ROOT / page).read_text(encoding="utf-8")
    assert shown == headline.up_to_date(page), "run python tasks.py refresh scorecard"


def test_the_readme_shows_the_scorecard_s_picture():
    assert (headline.ROOT / "docs" / "headline.png").read_bytes() == headline.picture()


@pytest.mark.parametrize("worse", ["error", "size"])
def test_a_job_lost_on_error_or_on_size_is_printed(worse, tmp_path, monkeypatch):
    monkeypatch.setattr(peers, "BENCHMARKS", shutil.copytree(peers.BENCHMARKS, tmp_path / "copy"))
    path = peers.BENCHMARKS / "race.json"
    record = json.loads(path.read_text(encoding="utf-8"))
    for methods in record["figures"]["jobs"].values():
        methods["optlib"] = json.loads(json.dumps(methods["operon"]))
    record["figures"]["jobs"]["pagie"]["optlib"][-1][worse]["median"] *= 1.5
    path.write_text(json.dumps(record), encoding="utf-8")
    assert "on 9 of 10 jobs" in peers.summary()
    (loss,) = [line for line in peers.race().splitlines() if line.startswith("- ")]
    assert "pagie" in loss and "1.50 times" in loss
