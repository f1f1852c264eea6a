// The shape of a workflow: its levels, and the chain of tasks that its end waited for.

/**
 * For each task, the positions of its parents.
 * @param {Record<string, any>[]} tasks Rows of the table of tasks, of one workflow.
 * @returns {number[][]}
 */
export function parentsOf(tasks) {
  const positions = new Map(tasks.map(({ task }, at) => [String(task), at]));
  return tasks.map(({ parents }) => String(parents ?? "").split(" ").flatMap((id) => positions.get(id) ?? []));
}

/**
 * From the last task to finish, back through each task's last parent to finish. It is given first to last.
 * @param {number[][]} parents
 * @param {(number | null)[]} finishes_s
 */
export function criticalPath(parents, finishes_s) {
  const lastOf = (/** @type {number[]} */ some) =>
    some.reduce((last, at) => ((finishes_s[at] ?? -1) > (finishes_s[last] ?? -1) ? at : last), -1);
  // A task that takes no time finishes with its parent, and comes after it.
  const path = [];
  for (let at = lastOf(levelsOf(parents).flat().reverse()); at >= 0; at = lastOf(parents[at])) path.push(at);
  return path.reverse();
}

/**
 * Each task is one level below its deepest parent, and stands near its parents so that few edges cross.
 * @param {number[][]} parents
 */
export function levelsOf(parents) {
  const children = parents.map(() => /** @type {number[]} */ ([]));
  parents.forEach((own, child) => own.forEach((parent) => children[parent].push(child)));
  const [missing, across] = [parents.map((own) => own.length), parents.map(() => 0)];
  const middle = (/** @type {number} */ at) => parents[at].reduce((sum, it) => sum + across[it], 0) / (parents[at].length || 1);
  const levels = [];
  let level = [...parents.keys()].filter((at) => missing[at] === 0);
  while (level.length > 0) {
    for (const at of level) across[at] = middle(at);
    level.sort((a, b) => across[a] - across[b] || a - b);
    for (const [place, at] of level.entries()) across[at] = (place + 0.5) / level.length;
    levels.push(level);
    level = level.flatMap((at) => children[at].filter((child) => --missing[child] === 0));
  }
  return levels;
}
