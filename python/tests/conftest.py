import json
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def command():
    """Runs the `nephos` command, and gives the JSON that it prints."""

    def run(*arguments):
        line = [sys.executable, "-m", "nephos", *map(str, arguments), "--json"]
        return json.loads(subprocess.run(line, check=True, capture_output=True).stdout)

    return run


@pytest.fixture
def small():
    """Three jobs of 100 s on two hosts of one core, so the third waits for 100 s."""
    power = {"type": "linear", "idle_w": 100, "max_w": 300}
    return {
        "datacenters": [{"hosts": [{"count": 2, "power": power}]}],
        "workloads": [{"type": "jobs", "generate": {"count": 3, "runtime_s": 100}}],
    }
