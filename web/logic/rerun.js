// Recovers an experiment's scenario from those of its runs, which have their defaults written out.

import { isWithin, setAt } from "./pointer.js";

/**
 * What differs between cells and is no factor was filled in from one, as a host's cores are from its preset. Left
 * in, it would hold every cell to the first one's value.
 * @param {Json} scenario That of the first cell.
 * @param {string[]} factors
 * @param {string[]} differing The pointers at which other cells differ from it.
 */
export function lessDerived(scenario, factors, differing) {
  const base = structuredClone(scenario);
  const isFree = (/** @type {string} */ pointer) =>
    !factors.some((factor) => isWithin(pointer, factor) || isWithin(factor, pointer));
  for (const pointer of differing.filter(isFree)) {
    // A preset supplies whole fields of a host, and a default a whole list.
    const [field, host] = /^(\/datacenters\/\d+\/hosts\/\d+)\/[^/]+/.exec(pointer) ?? [];
    const whole = field && factors.includes(`${host}/preset`) ? field : pointer.replace(/(\/\d+)+$/, "");
    if (isFree(whole)) setAt(base, whole, undefined);
  }
  return base;
}
