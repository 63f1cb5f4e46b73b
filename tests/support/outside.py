"""Commands as a user runs them, without the settings that the tests run under."""

import os
import subprocess

UNSET = ("PYTHONPATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTHONDONTWRITEBYTECODE")


def call(*command, cwd, status=0):
    env = {key: value for key, value in os.environ.items() if key not in UNSET}
    run = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True)
    assert run.returncode == status, run.stdout + run.stderr
    return run.stdout + run.stderr
