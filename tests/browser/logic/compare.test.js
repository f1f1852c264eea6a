import assert from "node:assert/strict";
import { test } from "node:test";
import { entriesOf, sampleOf } from "../../../web/logic/entries.js";
import { paretoFront } from "../../../web/logic/pareto.js";
import { settingsOf } from "../../../web/logic/settings.js";
import { criticalT, judge, margin, summarise } from "../../../web/logic/statistics.js";
import { allowingForWork, workOf } from "../../../web/logic/work.js";

const near = (value, expected) => assert.ok(Math.abs(value - expected) < 1e-3, `${value} is not ${expected}`);
const bySeed = (values, first = 1) => new Map(values.map((value, at) => [String(first + at), value]));
const run = (cost, status = "succeeded", name = "same") => ({
  id: "",
  name,
  status,
  summary: status === "succeeded" ? { cost } : null,
});
const costs = (entries) => entries.map((entry) => [...sampleOf(entry, "cost").values()]);

test("the front holds what nothing beats, in the direction of each metric", () => {
  const points = [
    [1, 5],
    [2, 3],
    [2, 4],
    [3, 3],
    [4, 1],
    [4, 1],
    [5, 6],
  ].map(([x, y]) => ({ x, y }));
  const front = (...better) => paretoFront(points, ...better).map(({ x, y }) => [x, y]);
  assert.deepEqual(front("less", "less"), [
    [1, 5],
    [2, 3],
    [4, 1],
    [4, 1],
  ]);
  assert.deepEqual(front("less", "more"), [
    [1, 5],
    [5, 6],
  ]);
  assert.deepEqual(front("more", "more"), [[5, 6]]);
  assert.deepEqual(front("less", "neither"), []);
});

test("rounding puts no point on the front", () => {
  assert.deepEqual(
    paretoFront(
      [
        { x: 0.3, y: 2 },
        { x: 0.1 + 0.2, y: 1 },
      ],
      "less",
      "less",
    ).map(({ y }) => y),
    [1],
  );
});

test("the deviation is the sample's", () => {
  assert.deepEqual(summarise([2, 4, 6]), { n: 3, mean: 4, sd: 2 });
  assert.deepEqual(summarise([0.1, 0.1, 0.1]), { n: 3, mean: 0.1, sd: 0 });
  assert.equal(summarise([5]).sd, null);
});

test("Student's t is that of the tables", () => {
  // With one degree of freedom it is tan(0.475 pi).
  near(criticalT(1), Math.tan(0.475 * Math.PI));
  near(criticalT(40), 2.021);
  near(criticalT(120), 1.98);
});

test("the interval is paired, Welch's or pooled, as the seeds allow", () => {
  // The differences are 1, 2 and 3, with a deviation of 1.
  near(margin(bySeed([11, 22, 33]), bySeed([10, 20, 30])), 4.303 / Math.sqrt(3));
  // Equal variances of 4 give Welch's test 4 degrees of freedom.
  near(margin(bySeed([2, 4, 6]), bySeed([3, 5, 7], 10)), 2.776 * Math.sqrt(8 / 3));
  near(margin(bySeed([9]), bySeed([2, 4, 6])), 4.303 * 2 * Math.sqrt(4 / 3));
  assert.equal(margin(bySeed([1]), bySeed([2])), null);
});

test("a difference is better or worse only if it stands out from the seeds", () => {
  const base = bySeed([10, 20, 30]);
  assert.deepEqual(judge(bySeed([9, 19, 29]), base, "less"), { difference: -1, relative: -0.05, verdict: "better" });
  assert.equal(judge(bySeed([9, 19, 29]), base, "more").verdict, "worse");
  assert.equal(judge(bySeed([9, 19, 29]), base, "neither").verdict, "differs");
  assert.equal(judge(bySeed([9, 19, 29], 10), base, "less").verdict, "unclear");
  assert.equal(judge(bySeed([0.1 + 0.2]), bySeed([0.3]), "less").verdict, "same");
  assert.equal(judge(bySeed([1]), bySeed([0]), "less").relative, null);
});

test("runs share an entry if only their seeds and labels differ", () => {
  const comparison = {
    runs: [run(1), run(2), run(3), run(4)],
    scenario: [
      { pointer: "/seed", values: [2n ** 63n, 1, 2n ** 63n + 1n, 2] },
      { pointer: "/description", values: ["a", "b", "c", "d"] },
      { pointer: "/datacenters/0/pue", values: [1, 2, 1, 2] },
    ],
    inputs: [],
  };
  assert.deepEqual(costs(entriesOf(comparison, true)), [
    [1, 3],
    [2, 4],
  ]);
  assert.deepEqual(
    entriesOf(comparison, true).map(({ label }) => label),
    ["pue 1", "pue 2"],
  );
  assert.equal(entriesOf(comparison, false)[1].label, "pue 2, seed 1");
  comparison.inputs.push({ pointer: "/traces/day/sha256", values: ["aa", "aa", "bb", "aa"] });
  assert.deepEqual(costs(entriesOf(comparison, true)), [[1], [2, 4], [3]]);
});

test("a repeated seed counts once, and a run that failed not at all", () => {
  const comparison = {
    runs: [run(0, "failed"), run(1), run(1), run(3)],
    scenario: [{ pointer: "/seed", values: [1, 1, 1, 2] }],
    inputs: [],
  };
  assert.deepEqual(
    entriesOf(comparison, true)[0].members.map(({ counts }) => counts),
    [false, true, false, true],
  );
});

test("labels lose the beginning that all of them share", () => {
  const comparison = {
    runs: ["Study, a, x", "Study, b, x"].map((name) => run(1, "succeeded", name)),
    scenario: [],
    inputs: [],
  };
  assert.deepEqual(
    entriesOf(comparison, false).map(({ label }) => label),
    ["a, x", "b, x"],
  );
});

test("lists of different lengths show only the items that differ", () => {
  const scenario = [{ pointer: "/hosts", values: [[{ count: 1, cores: 2 }], [{ count: 3, cores: 2 }, { count: 5 }]] }];
  assert.deepEqual(settingsOf({ scenario, inputs: [] }), [
    { pointer: "/hosts/0/count", values: [1, 3] },
    { pointer: "/hosts/1", values: [null, { count: 5 }] },
  ]);
});

/** An entry of one run for each seed from 0, with the tasks that it finished and rejected, and its shortfall. */
const entry = (letter, ...runs) => ({
  letter,
  members: runs.map(([tasks_finished, tasks_rejected, shortfall_share = 0, shortfall_mi], seed) => ({
    run: { summary: { tasks_finished, tasks_rejected, shortfall_share, shortfall_mi } },
    seed: String(seed),
    counts: true,
  })),
});

test("less work is a larger share of tasks undone or of demand unserved, past an allowance", () => {
  const less = (a, b) => workOf([entry("A", ...a), entry("B", ...b)]).less.map(({ letter }) => letter);
  assert.deepEqual(less([[0, 9]], [[9, 0, 0.2]]), ["A"]);
  assert.deepEqual(less([[9, 1]], [[18, 2]]), []);
  assert.deepEqual(less([[9, 0, 0.004]], [[9, 0, 0.001]]), []);
  assert.deepEqual(less([[9, 0, 0.04]], [[9, 0, 0.01]]), ["A"]);
  assert.deepEqual(less([[100, 0, 0.9]], [[99, 1]]), ["A"]);
  assert.deepEqual(less([[9, 0, null, 70]], [[9, 0]]), ["A"]);
  const hardSeed = [1, 8];
  assert.deepEqual(less([[9, 0], hardSeed], [[9, 0]]), []);
  assert.deepEqual(workOf([entry("A", [9, 0, 0.004]), entry("B", [9, 0, 0.001])]).findings, [
    "Demand not served: 0.4% in A, against 0.1% in B.",
  ]);
});

test("neither an entry nor the baseline gains by doing less work", () => {
  const [idle, busy] = [entry("A", [0, 4]), entry("B", [4, 0])];
  const verdicts = (a, b) => ["better", "worse", "same"].map((verdict) => allowingForWork(verdict, a, b));
  assert.deepEqual(verdicts(idle, busy), ["less work", "worse", "same"]);
  assert.deepEqual(verdicts(busy, idle), ["better", "more work", "same"]);
});
