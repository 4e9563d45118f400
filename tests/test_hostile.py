"""No argument of the right type may end the interpreter, or make it hang."""

import os
import subprocess
import sys
from pathlib import Path

import hostile
import pytest

from sklearn_graphhac import distributed, plotting

ESTIMATORS = [name for name, entry in hostile.ENTRIES.items() if hasattr(entry, "fit")]
SLOW = [*distributed.__all__, *plotting.__all__]
DEPTH = 5 if "GRAPHHAC_EVERY_CASE" in os.environ else 1
# One child serves a group, since starting it takes longer than most calls.
CALLS_OF_EACH = {
    "estimators": dict.fromkeys(ESTIMATORS, 100 * DEPTH),
    "functions": dict.fromkeys(
        sorted(hostile.ENTRIES.keys() - {*ESTIMATORS, *SLOW}), 60 * DEPTH
    ),
    "plots and Dask": dict.fromkeys(sorted(hostile.ENTRIES.keys() & SLOW), 5 * DEPTH),
}


@pytest.mark.parametrize("group", CALLS_OF_EACH)
def test_hostile_arguments_get_a_result_or_a_clear_error(group, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    command = [sys.executable, hostile.__file__]
    for entry, count in CALLS_OF_EACH[group].items():
        command += [entry, "0", str(count)]
    child = subprocess.run(command, capture_output=True, text=True)
    calls = [line.split() for line in child.stdout.splitlines()]
    assert child.returncode == 0, f"{calls[-1:]} was fatal:\n{child.stderr}"
    assert not [each for each in calls if each[-1] == "failed"], child.stderr
    # Arguments that never got past the checks would test no kernel.
    returned = {each[0] for each in calls if each[-1] == "returned"}
    assert returned == set(CALLS_OF_EACH[group])
