// Whether a run's tasks all ran throughout, as services do, so that a Gantt chart would be one block.

/** Up to this many bars can be told apart, and still show which task ran where. */
const FEW = 40;
const NEARLY_ALL = 0.98;

/**
 * @param {Gantt} gantt Of the whole run.
 * @param {number} end_s
 */
export function isOneBlock({ total, bars, density }, end_s) {
  if (total <= FEW) return false;
  if (!density) return bars.reduce((sum, bar) => sum + bar.end_s - bar.start_s, 0) > NEARLY_ALL * total * end_s;
  const active = density.counts.flat().reduce((sum, count) => sum + count, 0);
  return active > NEARLY_ALL * total * (density.edges_s.length - 1);
}
