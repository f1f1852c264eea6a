// Keeps a page up to date while something on it is live and the tab can be seen.

import { isAbort, latest } from "./async.js";

const FIRST_MS = 600;
const LONGEST_MS = 4000;

/**
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal) => Promise<boolean>} step Fetches and draws, and says whether anything is live.
 * @param {(error: unknown) => void} report Told of each failure, and of null after each success.
 * @returns {() => Promise<void>} Takes a step now, in place of any that is under way. Polling starts with it.
 */
export function poll(signal, step, report) {
  const next = latest(signal);
  let [timer, pauseMs, isLive] = [0, FIRST_MS, false];

  async function tick() {
    clearTimeout(timer);
    const own = next();
    try {
      isLive = await step(own);
      report(null);
    } catch (error) {
      if (isAbort(error) || own.aborted) return;
      // Only a server that is away or busy may answer otherwise the next time.
      const status = Object(error).status;
      isLive &&= status === 0 || status === 429 || status >= 500;
      report(error);
    }
    if (!isLive || own.aborted) return;
    timer = setTimeout(() => document.hidden || tick(), pauseMs);
    pauseMs = Math.min(LONGEST_MS, pauseMs * 1.15);
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  document.addEventListener("visibilitychange", () => isLive && !document.hidden && tick(), { signal });
  return () => {
    pauseMs = FIRST_MS;
    return tick();
  };
}

/** @param {{status: Status}} work */
export const isLive = ({ status }) => status === "queued" || status === "running";
