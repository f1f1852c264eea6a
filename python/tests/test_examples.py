import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(name):
    return runpy.run_path(str(ROOT / "python" / "examples" / f"{name}.py"))


def test_backfilling_halves_the_waits_of_narrow_jobs():
    waits = run("study")["mean_waits_s"]
    assert waits.loc[1, "easy"] < waits.loc[1, "fifo"] / 2


def test_the_search_improves_on_its_first_tries():
    study = run("search")["study"]
    assert study.best_value < min(trial.value for trial in study.trials[:3])


def test_the_learner_beats_random_on_every_held_out_seed():
    rewards = run("learner")["study"].runs.pivot(index="seed", columns="policy", values="reward")
    assert (rewards["agent"] > rewards["random"]).all()


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_code_runs(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    names = {}
    # The client has tests of its own, which start a server.
    exec("\n".join(block for block in blocks if "Client(" not in block), names)
    assert names["result"].summary["tasks_finished"] > 0
