"""A study in pandas: which jobs gain from backfilling?"""

import numpy as np
import pandas as pd

import nephos

draws = np.random.default_rng(1)
jobs = pd.DataFrame(
    {
        "submit_s": draws.exponential(150, 2000).cumsum(),
        "runtime_s": draws.lognormal(6, 1, 2000),
        "cores": draws.choice([1, 4, 16, 48], 2000, p=[0.4, 0.3, 0.2, 0.1]),
    }
)
jobs["estimate_s"] = 2 * jobs["runtime_s"]
scenario = {"datacenters": [{"hosts": [{"cores": 64}]}], "workloads": [{"type": "jobs", "trace": "jobs"}]}

waits = {}
for queue in ("fifo", "easy", "conservative"):
    result = nephos.run(scenario, {"jobs": jobs}, set={"/datacenters/0/queue/type": queue})
    waits[queue] = result.tables["tasks"].groupby("cores")["wait_s"].mean()

mean_waits_s = pd.DataFrame(waits)
print(mean_waits_s.round())
