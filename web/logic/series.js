// What the points of a series mean between them.

/** Running totals, a ratio of two, and a store. Every other series is a mean over the interval that ends at each point. */
const TOTALS = ["energy_kwh", "battery_kwh", "migrations", "host_shutdowns", "sla_violations", "penalty_added_s", "rejection_rate"];

/** @param {{name: string}} line */
export const isTotal = ({ name }) => TOTALS.includes(name);

/**
 * The points to draw as steps. The server leaves out intervals in which a series is undefined, and the next
 * value must not be drawn back across them.
 * @param {Line} line One that is not thinned.
 * @returns {{time_s: number[], values: (number | null)[]}}
 */
export function withGaps({ time_s, values }) {
  const lengths = time_s.slice(1).map((time, at) => time - time_s[at]);
  // The last interval ends with the run, so it may be short.
  const step = lengths.slice(0, -1).reduce((least, length) => Math.min(least, length), Infinity);
  const points = time_s.flatMap((time, at) => {
    const isAfterGap = at > 0 && lengths[at - 1] > 1.5 * step;
    const start = isAfterGap ? time_s[at - 1] + (Math.ceil(lengths[at - 1] / step - 1e-6) - 1) * step : 0;
    return [
      ...(isAfterGap
        ? [
            { time: start, value: null },
            { time: start, value: values[at] },
          ]
        : []),
      { time, value: values[at] },
    ];
  });
  return { time_s: points.map(({ time }) => time), values: points.map(({ value }) => value) };
}

/**
 * The mean, least and greatest of several runs' series, for as long as all of them last.
 * @param {Line[]} lines
 * @returns {{time_s: number[], mean: number[], least: number[], most: number[]} | null} Null if points are
 *   missing, since a mean of the peaks that thinning keeps would be no mean of the series.
 */
export function envelope(lines) {
  if (lines.some((line) => line.thinned || line.values.length === 0 || withGaps(line).values.includes(null)))
    return null;
  const from = Math.max(...lines.map((line) => line.time_s[0]));
  const to = Math.min(...lines.map((line) => line.time_s[line.time_s.length - 1]));
  const time_s = [...new Set(lines.flatMap((line) => line.time_s))]
    .filter((time) => time >= from && time <= to)
    .sort((a, b) => a - b);
  const sampled = lines.map((line) => {
    let at = 0;
    return time_s.map((time) => {
      while (line.time_s[at] < time) at += 1;
      if (!isTotal(line) || line.time_s[at] === time) return line.values[at];
      const share = (time - line.time_s[at - 1]) / (line.time_s[at] - line.time_s[at - 1]);
      return line.values[at - 1] + share * (line.values[at] - line.values[at - 1]);
    });
  });
  const across = (/** @type {(values: number[]) => number} */ reduce) =>
    time_s.map((_, at) => reduce(sampled.map((values) => values[at])));
  return {
    time_s,
    mean: across((values) => values.reduce((sum, value) => sum + value) / values.length),
    least: across((values) => Math.min(...values)),
    most: across((values) => Math.max(...values)),
  };
}
