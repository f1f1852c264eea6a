// Pools the distributions of runs, and puts histograms on the same bins.

const BINS = 40;

/**
 * How many values at the start of a sorted list pass a test.
 * @param {number[]} sorted
 * @param {(value: number) => boolean} holds
 */
function leading(sorted, holds) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(sorted[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The height of a rising line at `x`, as it arrives there and as it leaves: the two differ at a step.
 * @param {number[]} xs
 * @param {number[]} heights
 * @param {number} x
 */
function heightsAt(xs, heights, x) {
  const [first, last] = [leading(xs, (each) => each < x), leading(xs, (each) => each <= x) - 1];
  if (first === xs.length || last < 0) return Array(2).fill(heights[Math.max(0, last)]);
  if (first <= last) return [heights[first], heights[last]];
  return Array(2).fill(heights[last] + ((heights[first] - heights[last]) * (x - xs[last])) / (xs[first] - xs[last]));
}

/**
 * @param {Distribution[]} runs
 * @param {"count" | "zeros"} what
 */
export const totalOf = (runs, what) => runs.reduce((sum, run) => sum + run[what], 0);

/**
 * The CDF of the values of all runs together. Between two quantiles, that of a run is taken to be straight.
 * @param {Distribution[]} runs Each with some values.
 * @returns {{value: number, share: number}[]} Two points have the same value at a step.
 */
export function pooledCdf(runs) {
  const total = totalOf(runs, "count");
  const ranks = runs.map(({ quantiles, count }) => quantiles.map((_, at) => (count * at) / (quantiles.length - 1)));
  const values = [...new Set(runs.flatMap((run) => run.quantiles))].sort((a, b) => a - b);
  return values.flatMap((value) => {
    const heights = runs.map((run, at) => heightsAt(run.quantiles, ranks[at], value));
    const ends = [0, 1].map((end) => heights.reduce((sum, each) => sum + each[end], 0) / total);
    return [...new Set(ends)].map((share) => ({ value, share }));
  });
}

/**
 * Bins that cover all runs: their own, if those are the same.
 * @param {Distribution[]} runs Each with some values.
 * @returns {{edges: number[], logarithmic: boolean, isExact: boolean}}
 */
export function commonBins(runs) {
  const logarithmic = runs.some((run) => run.histogram.logarithmic);
  const drawn = runs.filter((run) => run.zeros < run.count);
  const own = (drawn.length > 0 ? drawn : runs).map((run) => run.histogram.edges);
  if (own.every((edges) => String(edges) === String(own[0]))) return { edges: own[0], logarithmic, isExact: true };
  const all = own.flat().filter((edge) => !logarithmic || edge > 0);
  const [least, most] = [Math.min(...all), Math.max(...all)];
  const edges = Array.from({ length: BINS }, (_, at) =>
    logarithmic ? least * (most / least) ** (at / BINS) : least + ((most - least) * at) / BINS,
  );
  return { edges: [...edges, most], logarithmic, isExact: false };
}

/**
 * How many values of the runs lie in each bin, if those in a run's own bin are spread evenly over it.
 * @param {Distribution[]} runs
 * @param {{edges: number[], logarithmic: boolean}} bins Logarithmic ones leave the zeros out.
 */
export function countsIn(runs, { edges, logarithmic }) {
  const below = runs.map(({ histogram, count, zeros }) => {
    const all = count - (logarithmic ? zeros : 0);
    if (zeros === count) return edges.map((_, at) => (at === 0 ? 0 : all));
    let sum = logarithmic && !histogram.logarithmic ? -zeros : 0;
    const sums = [0, ...histogram.counts.map((each) => Math.max(0, (sum += each)))];
    return edges.map((edge, at) =>
      at === 0 ? 0 : at === edges.length - 1 ? all : heightsAt(histogram.edges, sums, edge)[0],
    );
  });
  return edges.slice(1).map((_, at) => below.reduce((sum, each) => sum + each[at + 1] - each[at], 0));
}
