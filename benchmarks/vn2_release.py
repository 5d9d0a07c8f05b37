"""VN2 as an earlier release plays it. That release is taken from git, and runs in a process of its own."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import planner
from benchmarks.vn2_plant import PlantPolicy
from benchmarks.vn2_rules import History, Outcome, play
from tests.support.site import ROOT

RELEASE = "6064a7f"


def play_release(data: History, start: int, orders: int, folder: Path) -> Outcome:
    archive = subprocess.check_output(["git", "archive", RELEASE, "planner", "migrations"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    (folder / "task.pickle").write_bytes(pickle.dumps((data, start, orders)))
    # The release comes first on the path, and the benchmark is found behind it.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    subprocess.run([sys.executable, "-m", __name__], cwd=folder, env=environment, check=True)
    return pickle.loads((folder / "outcome.pickle").read_bytes())


def _play_in(folder: Path) -> None:
    assert Path(planner.__file__).resolve().is_relative_to(folder)
    data, start, orders = pickle.loads((folder / "task.pickle").read_bytes())
    outcome = play(data, start, orders, PlantPolicy(folder / "plant", has_events=False))
    (folder / "outcome.pickle").write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _play_in(Path.cwd())
