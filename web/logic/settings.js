// The settings in which compared runs differ.

import { compact } from "./json-print.js";
import { child, isObject } from "./pointer.js";

/** They change no result. */
const LABELS = ["/name", "/description", "/$schema"];

/** @param {Json[]} values */
export const areAlike = (values) => new Set(values.map((value) => compact(value))).size <= 1;

/**
 * The server gives lists of different lengths whole. Their items are set side by side here.
 * @param {Difference} difference
 * @returns {Difference[]}
 */
function refine({ pointer, values }) {
  if (areAlike(values)) return [];
  const areLists = values.every((value) => Array.isArray(value) && value.every(isObject));
  if (!areLists && !values.every((value) => isObject(value) && value.type === values[0].type))
    return [{ pointer, values }];
  const keys = [...new Set(values.flatMap((value) => Object.keys(value)))];
  return keys.flatMap((key) =>
    refine({ pointer: child(pointer, key), values: values.map((value) => value[key] ?? null) }),
  );
}

/**
 * All but the seed and the labels. The content of traces and the engine's version count as settings.
 * @param {Comparison} comparison
 */
export const settingsOf = ({ scenario, inputs }) =>
  [...scenario, ...inputs].filter(({ pointer }) => pointer !== "/seed" && !LABELS.includes(pointer)).flatMap(refine);
