// What stays the same for as long as the server runs.

import { once } from "../core/async.js";
import { get, request } from "./client.js";

/** @type {() => Promise<Metric[]>} */
export const loadMetrics = once(() => get("metrics"));

/** @type {() => Promise<Example[]>} */
export const loadExamples = once(() => get("examples"));

/** @type {() => Promise<Record<string, {host: Json}>>} */
export const loadPresets = once(() => get("presets"));

/** @type {() => Promise<Json>} */
export const loadOpenApi = once(() => request("openapi.json"));
