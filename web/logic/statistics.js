// Means, spreads, and whether a difference stands out from them.

/** Student's t at 97.5%, for 1 to 30 degrees of freedom. */
const T_975 = [
  12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.16, 2.145, 2.131, 2.12, 2.11,
  2.101, 2.093, 2.086, 2.08, 2.074, 2.069, 2.064, 2.06, 2.056, 2.052, 2.048, 2.045, 2.042,
];

/**
 * A fraction of a degree is dropped, which errs towards calling a difference unclear. Past the table, the
 * first terms of the series in 1/df are as exact as it is.
 * @param {number} df
 */
export function criticalT(df) {
  const whole = Math.max(1, Math.floor(df + 1e-9));
  return T_975[whole - 1] ?? 1.96 + 2.372 / whole + 2.823 / whole ** 2;
}

/**
 * `a` less `b`, or 0 if they differ only as sums taken in another order do.
 * @param {number} a
 * @param {number} b
 */
export const gap = (a, b) => (Math.abs(a - b) <= 1e-12 * Math.max(Math.abs(a), Math.abs(b)) ? 0 : a - b);

/**
 * @param {number[]} values At least one.
 * @returns {{n: number, mean: number, sd: number | null}} The deviation is the sample's.
 */
export function summarise(values) {
  const n = values.length;
  const mean = values[0] + values.reduce((sum, value) => sum + (value - values[0]), 0) / n;
  const squares = values.reduce((sum, value) => sum + gap(value, mean) ** 2, 0);
  return { n, mean, sd: n > 1 ? Math.sqrt(squares / (n - 1)) : null };
}

/**
 * Half the 95% interval of the difference of two means: paired if both have the same seeds, pooled if one
 * is a single run, and otherwise Welch's.
 * @param {Map<string, number>} a Values by seed.
 * @param {Map<string, number>} b
 * @returns {number | null} Null for two single runs.
 */
export function margin(a, b) {
  if (a.size === 1 && b.size === 1) return null;
  if (a.size === b.size && [...a.keys()].every((seed) => b.has(seed))) {
    const { n, sd } = summarise([...a].map(([seed, value]) => value - Number(b.get(seed))));
    return (criticalT(n - 1) * Number(sd)) / Math.sqrt(n);
  }
  const [few, many] = [a, b].map((side) => summarise([...side.values()])).sort((x, y) => x.n - y.n);
  if (few.n === 1) return criticalT(many.n - 1) * Number(many.sd) * Math.sqrt(1 + 1 / many.n);
  const [u, v] = [few, many].map(({ sd, n }) => Number(sd) ** 2 / n);
  return u + v === 0 ? 0 : criticalT((u + v) ** 2 / (u ** 2 / (few.n - 1) + v ** 2 / (many.n - 1))) * Math.sqrt(u + v);
}

/**
 * How a sample stands against the baseline's.
 * @param {Map<string, number>} sample
 * @param {Map<string, number>} baseline
 * @param {Better} better
 * @returns {{difference: number, relative: number | null, verdict: "same" | "unclear" | "better" | "worse" | "differs"} | null}
 */
export function judge(sample, baseline, better) {
  if (sample.size === 0 || baseline.size === 0) return null;
  const [mean, base] = [sample, baseline].map((side) => summarise([...side.values()]).mean);
  const difference = gap(mean, base);
  const change = { difference, relative: base === 0 ? null : difference / Math.abs(base) };
  if (difference === 0) return { ...change, verdict: "same" };
  if (Math.abs(difference) <= (margin(sample, baseline) ?? 0)) return { ...change, verdict: "unclear" };
  if (better === "neither") return { ...change, verdict: "differs" };
  return { ...change, verdict: difference < 0 === (better === "less") ? "better" : "worse" };
}
