// Requests to the public API.

import { queryText } from "../core/address.js";
import { isAbort } from "../core/async.js";
import { parseExact } from "../logic/json-parse.js";

export class ApiError extends Error {
  /**
   * @param {number} status 0 if there was no answer.
   * @param {string} body
   */
  constructor(status, body) {
    let problem;
    try {
      problem = JSON.parse(body);
    } catch {
      // A proxy's page is no problem document.
    }
    const detail = problem?.detail ?? (status ? `the server answered ${status}` : "the server does not answer");
    super(detail.charAt(0).toUpperCase() + detail.slice(1) + (/[.?]$/.test(detail) ? "" : "."));
    this.status = status;
    /** @type {Fault[]} */
    this.faults = problem?.errors ?? [];
  }
}

let signedOut = () => {};

/** @param {() => void} handler Called when the server no longer knows the session. */
export function onSignedOut(handler) {
  signedOut = handler;
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
export const apiUrl = (path, query = {}) => `api/v1/${path}${queryText(new URLSearchParams(), query)}`;

/**
 * @param {number} status
 * @param {string} body
 * @returns {any}
 */
export function readAnswer(status, body) {
  if (status === 401) signedOut();
  if (status < 200 || status > 299) throw new ApiError(status, body);
  return body ? parseExact(body) : null;
}

/**
 * @param {string} url
 * @param {RequestInit} [options]
 */
export async function request(url, options = {}) {
  const [status, body] = await fetch(url, options)
    .then(async (response) => /** @type {const} */ ([response.status, await response.text()]))
    .catch((error) => {
      throw isAbort(error) ? error : new ApiError(0, "");
    });
  options.signal?.throwIfAborted();
  return readAnswer(status, body);
}

/**
 * @param {string} path
 * @param {Query} [query]
 * @param {AbortSignal} [signal]
 */
export const get = (path, query, signal) => request(apiUrl(path, query), { signal });

/**
 * The items of a list, a page at a time.
 * @param {string} path
 * @param {Query} query
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<any[]>}
 */
export async function* pagesOf(path, query, signal) {
  let cursor = null;
  do {
    /** @type {Page<unknown>} */
    const page = await get(path, { ...query, cursor }, signal);
    yield page.items;
    cursor = page.next_cursor;
  } while (cursor);
}

/**
 * @param {"POST" | "PATCH" | "DELETE"} method
 * @param {string} path
 * @param {object} [body]
 */
export const send = (method, path, body) => request(apiUrl(path), { method, body: body && JSON.stringify(body) });
