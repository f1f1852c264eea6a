// Checks and submits scenarios and experiments.

import { apiUrl, request } from "./client.js";

/** The keys of requests that may have arrived although no answer did. @type {Map<string, string>} */
const unanswered = new Map();

/**
 * Posts so that trying again after a lost answer queues nothing twice.
 * @param {string} url
 * @param {string} [body]
 */
export async function postOnce(url, body = "") {
  const key = unanswered.get(url + body) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  unanswered.set(url + body, key);
  const answer = await request(url, { method: "POST", body, headers: { "Idempotency-Key": key } });
  unanswered.delete(url + body);
  return answer;
}

/**
 * @param {string} text
 * @param {AbortSignal} [signal]
 * @returns {Promise<Report>}
 */
export const validate = (text, signal) =>
  request(apiUrl("validate", { report: true }), { method: "POST", body: text, signal });

/**
 * @param {string} text
 * @param {{isExperiment: boolean, isPrivate?: boolean}} options
 * @returns {Promise<string>} The path of its page.
 */
export async function submit(text, { isExperiment, isPrivate }) {
  const section = isExperiment ? "experiments" : "runs";
  const { id } = await postOnce(apiUrl(section, { visibility: isPrivate ? "private" : null }), text);
  return `${section}/${id}`;
}
