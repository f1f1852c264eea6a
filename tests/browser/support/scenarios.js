// Scenarios whose results follow from arithmetic.

/**
 * Four jobs of an hour, all at time 0, on hosts of one core that draw `watts` at any load. On 1, 2 or 4 hosts
 * they take 4, 2 or 1 hours, and the energy is 4 hours times `watts` each time.
 */
export const fourJobs = (name, hosts, watts = 100) => ({
  name,
  datacenters: [{ hosts: [{ count: hosts, power: { type: "constant", power_w: watts } }] }],
  workloads: [{ type: "jobs", jobs: Array(4).fill({ submit_s: 0, runtime_s: 3600 }) }],
});

const SLOW_CHOICE = "fn choose(vm, hosts) { let sum = 0; for i in 0..5000 { sum += i; } hosts[0] }";

/** Its script takes ten billion steps in all, so it is still running when any test is done with it. */
export const endless = {
  name: "Endless",
  datacenters: [{ hosts: [{ count: 10 }], placement: { type: "script", source: SLOW_CHOICE } }],
  workloads: [{ type: "jobs", generate: { count: 2_000_000, interarrival_s: 1, runtime_s: 5 } }],
  metrics: { tables: false },
};
