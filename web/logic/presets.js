// A preset supplies only the fields that a host group leaves out.

import { areAlike } from "./settings.js";

/**
 * The same hosts, less what their preset or the defaults would supply anyway. With every field written out,
 * naming another preset would change nothing.
 * @param {Json} host
 * @param {Record<string, {host: Json}>} presets
 * @param {Json} schema That of a host group.
 */
export function lessPreset(host, presets, schema) {
  const supplied = presets[host.preset]?.host;
  if (!supplied) return host;
  return Object.fromEntries(
    Object.entries(host).filter(([key, value]) => !areAlike([value, supplied[key] ?? schema.properties[key]?.default])),
  );
}

/**
 * The fields of a host group that hide those of some presets.
 * @param {Json} host
 * @param {Json[]} names
 * @param {Record<string, {host: Json}>} presets
 */
export const overriding = (host, names, presets) =>
  Object.keys(host ?? {}).filter((key) => names.some((name) => key in (presets[name]?.host ?? {})));
