// Lists and uploads traces.

import { apiUrl, get, readAnswer } from "./client.js";
import { isMine } from "./session.js";

/**
 * Every trace that the user can see, newest first.
 * @param {AbortSignal} signal
 */
export async function allTraces(signal) {
  /** @type {Trace[]} */
  const traces = [];
  let cursor = null;
  do {
    /** @type {Page<Trace>} */
    const page = await get("traces", { limit: 1000, cursor }, signal);
    traces.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return traces;
}

/** What a scenario of this user must call a trace. @param {Trace} trace */
export function traceKey(trace) {
  if (trace.superseded) return trace.id;
  if (isMine(trace)) return trace.name;
  // The user's own trace of the same name would come before one that has no owner.
  return trace.owner ? `${trace.owner}/${trace.name}` : trace.id;
}

/**
 * Unlike `fetch`, an XMLHttpRequest tells how much has been sent.
 * @param {{path: string, file: File}[]} files
 * @param {Query} query
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<Trace>}
 */
export async function uploadTrace(files, query, onProgress, signal) {
  const [form, upload] = [new FormData(), new XMLHttpRequest()];
  for (const { path, file } of files) form.append("file", file, path);
  upload.open("POST", apiUrl("traces", query));
  upload.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 0);
  signal.addEventListener("abort", () => upload.abort());
  await new Promise((resolve) => {
    upload.onloadend = resolve;
    upload.send(form);
  });
  signal.throwIfAborted();
  return readAnswer(upload.status, upload.responseText);
}
