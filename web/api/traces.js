// Lists, previews and uploads traces.

import { queryText } from "../core/address.js";
import { apiUrl, pagesOf, readAnswer, request } from "./client.js";
import { isMine } from "./session.js";

/**
 * Every trace that the user can see, newest first.
 * @param {AbortSignal} signal
 */
export async function allTraces(signal) {
  /** @type {Trace[]} */
  const traces = [];
  for await (const page of pagesOf("traces", { limit: 1000 }, signal)) traces.push(...page);
  return traces;
}

/** What a scenario of this user must call a trace. @param {Trace} trace */
export function traceKey(trace) {
  if (trace.superseded) return trace.id;
  if (isMine(trace)) return trace.name;
  // The user's own trace of the same name would come before one that has no owner.
  return trace.owner ? `${trace.owner}/${trace.name}` : trace.id;
}

/** @typedef {{format: string, column?: string[]}} Reading An empty format is told from the content. */

/**
 * @param {string} path
 * @param {Query & Reading} query Each column is a parameter of its own.
 */
const readingUrl = (path, { column = [], ...query }) =>
  `api/v1/${path}${queryText(new URLSearchParams(column.map((entry) => ["column", entry])), query)}`;

/**
 * Makes a new trace of a stored file, which takes the name of the old one.
 * @param {Trace} trace
 * @param {Reading} reading
 * @param {AbortSignal} signal
 * @returns {Promise<Trace>}
 */
export const readAgain = (trace, reading, signal) =>
  request(readingUrl(`traces/${trace.id}/readings`, reading), { method: "POST", signal });

/** As much of a text as a preview reads. */
const PREVIEW_BYTES = 1_100_000;

/**
 * The first rows of a table that is not yet uploaded. Of plain text only the opening is sent.
 * @param {{path: string, file: File}[]} files
 * @param {Query} query
 * @param {AbortSignal} signal
 * @returns {Promise<Preview>}
 */
export async function previewFiles(files, query, signal) {
  const body = new FormData();
  for (const { path, file } of files) {
    const opening = new Uint8Array(await file.slice(0, 4096).arrayBuffer());
    const isText = opening.every((byte) => byte >= 9);
    body.append("file", isText ? file.slice(0, PREVIEW_BYTES) : file, path);
  }
  return request(apiUrl("preview", query), { method: "POST", body, signal });
}

/**
 * Unlike `fetch`, an XMLHttpRequest tells how much has been sent.
 * @param {{path: string, file: File}[]} files
 * @param {Query & Reading} query
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<Trace>}
 */
export async function uploadTrace(files, query, onProgress, signal) {
  const [form, upload] = [new FormData(), new XMLHttpRequest()];
  for (const { path, file } of files) form.append("file", file, path);
  upload.open("POST", readingUrl("traces", query));
  upload.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 0);
  signal.addEventListener("abort", () => upload.abort());
  await new Promise((resolve) => {
    upload.onloadend = resolve;
    upload.send(form);
  });
  signal.throwIfAborted();
  return readAnswer(upload.status, upload.responseText);
}
