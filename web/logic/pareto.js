// The points that no other beats on both of two metrics.

import { gap } from "./statistics.js";

/**
 * Equal points do not beat each other.
 * @template {{x: number, y: number}} Point
 * @param {Point[]} points
 * @param {Better} betterX
 * @param {Better} betterY
 * @returns {Point[]} From the best x to the worst. There are none unless both metrics have a better side.
 */
export function paretoFront(points, betterX, betterY) {
  if (betterX === "neither" || betterY === "neither") return [];
  const [signX, signY] = [betterX, betterY].map((better) => (better === "less" ? 1 : -1));
  const beats = (/** @type {Point} */ a, /** @type {Point} */ b) => {
    const gains = [signX * gap(b.x, a.x), signY * gap(b.y, a.y)];
    return gains.every((gain) => gain >= 0) && gains.some((gain) => gain > 0);
  };
  return points.filter((point) => !points.some((other) => beats(other, point))).sort((a, b) => signX * (a.x - b.x));
}
