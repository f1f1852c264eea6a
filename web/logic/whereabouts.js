// Divides the bars of tasks among the hosts on which they ran.

/** @typedef {Record<string, any>} Row */

/**
 * @param {Row[]} tasks The table of tasks.
 * @param {Row[]} attempts That of attempts, which is empty unless tasks could be tried again.
 * @param {import("./history.js").Stretch[]} stays Where VMs were.
 * @returns {(gantt: Gantt) => Gantt}
 */
export function relocator(tasks, attempts, stays) {
  const idOf = (/** @type {Row} */ { workload, task }) => `${workload}\n${task}`;
  const [namesakes, tries] = [Map.groupBy(tasks, idOf), Map.groupBy(attempts, idOf)];
  const homes = Map.groupBy(stays, ({ first }) => first.vm);
  // A bar has no row. Those that look alike are in the order of the table.
  const looks = Map.groupBy(tasks, (row) => `${row.workload}\n${row.name ?? row.task}\n${row.start_s}`);

  /**
   * @param {Bar} bar
   * @param {Row} task
   */
  function piecesOf(bar, task) {
    const own = namesakes.get(idOf(task))?.length === 1 && tries.get(idOf(task));
    /** @type {Row[]} */
    const spells = own || [{ vm: task.vm, start_s: bar.start_s }];
    return spells.flatMap(({ vm, start_s, end_s, copy }) =>
      (homes.get(vm) ?? [])
        .map((stay) => ({
          ...bar,
          host: stay.state,
          copy: Boolean(copy),
          start_s: Math.max(start_s, stay.from_s),
          end_s: Math.min(end_s ?? bar.end_s, stay.to_s),
        }))
        .filter((piece) => piece.end_s > piece.start_s),
    );
  }

  return (gantt) => {
    const taken = new Set();
    const pieces = gantt.bars.flatMap((bar) => {
      const task = looks
        .get(`${bar.workload}\n${bar.task}\n${bar.start_s}`)
        ?.find((row) => !taken.has(row) && (row.finish_s ?? bar.end_s) === bar.end_s);
      taken.add(task);
      const found = task ? piecesOf(bar, task) : [];
      return found.length > 0 ? found : [{ ...bar, host: gantt.lanes[bar.lane] }];
    });
    const lanes = [...new Set(pieces.map(({ host }) => host))].sort(new Intl.Collator("en", { numeric: true }).compare);
    const positions = new Map(lanes.map((host, at) => [host, at]));
    return { ...gantt, lanes, bars: pieces.map(({ host, ...bar }) => ({ ...bar, lane: positions.get(host) ?? 0 })) };
  };
}
