"""A search with Optuna: the autoscaler that is cheapest, when an hour of mean wait costs as much as 500 VM-hours."""

import optuna

import nephos

tasks = {
    "count": 600,
    "interarrival_s": {"type": "exponential", "mean": 10},
    "runtime_s": {"type": "exponential", "mean": 60},
}
scenario = {
    "datacenters": [{"hosts": [{"count": 4, "cores": 16}], "prices": {"vm_per_hour": 1}}],
    "workloads": [{"type": "tasks", "vms": [{"sharing": "space"}], "vm": {"boot_s": 30}, "generate": tasks}],
}


def loss(trial: optuna.Trial) -> float:
    rule = {
        "on": "queue_length",
        "above": trial.suggest_int("above", 1, 50, log=True),
        "most_added": trial.suggest_int("most_added", 1, 40),
        "cooldown_s": trial.suggest_float("cooldown_s", 1, 1000, log=True),
    }
    runs = nephos.experiment(
        {"scenario": scenario, "replications": 3}, set={"/scenario/workloads/0/autoscale": rule}
    ).runs
    return float((runs["cost"] + 500 * runs["mean_wait_s"] / 3600).mean())


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
study.optimize(loss, n_trials=25)
print(study.best_params, round(study.best_value, 2))
