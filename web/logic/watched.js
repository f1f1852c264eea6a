// The table `watched`, as a line for each host or VM.

/** @typedef {{name: string, time_s: number[], values: number[]}} Steps Each value holds until the next time. */

/**
 * @param {Pick<TablePage, "columns" | "rows">} table
 * @param {string} quantity The name of a column.
 * @param {number} end_s Until when the last row of each holds.
 * @returns {Steps[]} None if the quantity is undefined.
 */
export function watchedSteps({ columns, rows }, quantity, end_s) {
  const positions = ["time_s", "host", "workload", "vm", quantity].map((wanted) =>
    columns.findIndex(({ name }) => name === wanted),
  );
  /** @type {Map<string, Steps>} */
  const found = new Map();
  for (const row of rows) {
    const [time_s, host, workload, vm, value] = positions.map((at) => row[at]);
    if (value === null) continue;
    // A host may be named like a VM.
    const [key, name] = host === null ? [`${vm} ${workload}`, `VM ${vm} of ${workload}`] : [`host ${host}`, `${host}`];
    const steps = found.get(key) ?? { name, time_s: [], values: [] };
    found.set(key, steps);
    steps.time_s.push(Number(time_s));
    steps.values.push(Number(value));
  }
  return [...found.values()].map(({ name, time_s, values }) => ({
    name,
    time_s: [...time_s, end_s],
    values: [...values, values[values.length - 1]],
  }));
}
