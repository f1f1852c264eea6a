import assert from "node:assert/strict";
import { test } from "node:test";
import { commonBins, countsIn, pooledCdf } from "../../../web/logic/distribution.js";

const sum = (values) => values.reduce((a, b) => a + b, 0);
const binned = (edges, counts, { zeros = 0, logarithmic = false } = {}) => ({
  count: sum(counts) + (logarithmic ? zeros : 0),
  zeros,
  histogram: { edges, counts, logarithmic },
});

test("a pooled CDF weighs each run by its tasks, and keeps its steps", () => {
  // 300 tasks, half at 0 and half spread up to 10, and 100 spread from 5 to 15.
  const runs = [
    { count: 300, quantiles: [0, 0, 10] },
    { count: 100, quantiles: [5, 10, 15] },
  ];
  assert.deepEqual(
    pooledCdf(runs).map(({ value, share }) => [value, share * 400]),
    [
      [0, 0],
      [0, 150],
      [5, 225],
      [10, 350],
      [15, 400],
    ],
  );
});

test("one run keeps its own bins and counts", () => {
  const run = binned([1, 10, 100], [3, 4], { zeros: 5, logarithmic: true });
  assert.deepEqual(commonBins([run]), { edges: [1, 10, 100], logarithmic: true, isExact: true });
  assert.deepEqual(countsIn([run], commonBins([run])), [3, 4]);
});

test("runs with other bins are divided evenly among common ones", () => {
  const [short, long] = [binned([0, 10], [20]), binned([0, 20, 40], [20, 60])];
  const bins = commonBins([short, long]);
  assert.deepEqual(bins.edges, [...Array(41).keys()]);
  assert.deepEqual(countsIn([short, long], bins), [...Array(10).fill(3), ...Array(10).fill(1), ...Array(20).fill(3)]);
});

test("logarithmic bins lose the zeros of every run, and nothing else", () => {
  const runs = [
    binned([1, 10, 100], [3, 4], { zeros: 5, logarithmic: true }),
    binned([0, 0.5, 2], [8, 2], { zeros: 6 }),
    binned([0, 0], [9], { zeros: 9 }),
  ];
  const bins = commonBins(runs);
  assert.deepEqual([bins.edges[0], bins.edges.at(-1)], [0.5, 100]);
  assert.deepEqual(
    runs.map((run) => Math.round(1e6 * sum(countsIn([run], bins))) / 1e6),
    [7, 4, 0],
  );
});
