// Stacks the bars of a Gantt chart, so that tasks which share a host never hide each other.

/**
 * @param {Pick<Bar, "lane" | "start_s" | "end_s">[]} bars
 * @param {number} laneCount
 * @returns {{rows: number[], edges: number[]}} The row of each bar, and the first row of each lane and past the last.
 */
export function stack(bars, laneCount) {
  /** For each lane, when each of its rows is free again. @type {number[][]} */
  const ends = Array.from({ length: laneCount }, () => []);
  const within = bars.map(() => 0);
  for (const at of [...bars.keys()].sort((a, b) => bars[a].start_s - bars[b].start_s)) {
    const { lane, start_s, end_s } = bars[at];
    const free = ends[lane].findIndex((end) => end <= start_s);
    within[at] = free < 0 ? ends[lane].length : free;
    ends[lane][within[at]] = end_s;
  }
  const edges = [0];
  for (const lane of ends) edges.push(edges[edges.length - 1] + lane.length);
  return { rows: bars.map((bar, at) => edges[bar.lane] + within[at]), edges };
}
