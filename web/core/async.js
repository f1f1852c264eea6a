// Keeps slow answers from replacing newer ones, and work from outliving its page.

/** @param {unknown} error */
export const isAbort = (error) => error instanceof DOMException && error.name === "AbortError";

/**
 * Gives signals, each of which fires when the next is asked for or `parent` fires.
 * @param {AbortSignal} parent
 */
export function latest(parent) {
  let current = new AbortController();
  return () => {
    current.abort();
    current = new AbortController();
    return AbortSignal.any([parent, current.signal]);
  };
}

/**
 * Calls `work` once the calls have paused.
 * @param {AbortSignal} signal
 * @param {number} pauseMs
 * @param {() => unknown} work
 */
export function debounce(signal, pauseMs, work) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(() => signal.aborted || work(), pauseMs);
  };
}

/**
 * Remembers what `load` gives, but not that it failed.
 * @template T
 * @param {() => Promise<T>} load
 */
export function once(load) {
  /** @type {Promise<T> | undefined} */
  let answer;
  return () =>
    (answer ??= load().catch((error) => {
      answer = undefined;
      throw error;
    }));
}
