"""Nephos, a cloud-datacenter simulator. Importing it registers its environments with Gymnasium."""

import gymnasium

from ._native import Context, View, __version__, context
from .analysis import Analysis, Experiment
from .calibration import Calibration
from .client import Client
from .errors import ActionError, Fault, NephosError, RunError, ScenarioError, ServerError
from .evaluation import evaluate
from .local import analyze, calibrate, experiment, inspect, run, validate
from .results import Result
from .simulation import Simulation
from .traces import Trace

__all__ = [
    "ActionError",
    "Analysis",
    "Calibration",
    "Client",
    "Context",
    "Experiment",
    "Fault",
    "NephosError",
    "Result",
    "RunError",
    "ScenarioError",
    "ServerError",
    "Simulation",
    "Trace",
    "View",
    "__version__",
    "analyze",
    "calibrate",
    "context",
    "evaluate",
    "experiment",
    "inspect",
    "run",
    "validate",
]

for _name in ("Placement", "Queue", "Autoscale"):
    gymnasium.register(
        f"nephos/{_name}-v0",
        entry_point="nephos.environments:Environment",
        vector_entry_point="nephos.environments:VectorEnvironment",
        kwargs={"decision": _name.lower()},
    )
