// The address, which holds the whole state of a view: `#/section/id?query`.

/** @typedef {{section: string, id: string, query: URLSearchParams}} Address */

/**
 * @param {URLSearchParams} params
 * @param {Query} changes An empty one removes its parameter.
 */
export function queryText(params, changes) {
  for (const [name, value] of Object.entries(changes)) {
    const text = String(value ?? "");
    if (text === "") params.delete(name);
    else params.set(name, text);
  }
  const text = params.toString().replaceAll("%2C", ",").replaceAll("%2F", "/");
  return text && `?${text}`;
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
export const href = (path, query = {}) => `#/${path}${queryText(new URLSearchParams(), query)}`;

/**
 * @param {string} path
 * @param {Query} [query]
 */
export function go(path, query) {
  location.hash = href(path, query);
}

/**
 * @param {string} hash One without a slash is the id of a run.
 * @returns {Address}
 */
export function parseAddress(hash) {
  const [path, ...rest] = hash.replace(/^#/, "").split("?");
  const [, section = "", id = ""] = (/^[^/]/.test(path) ? `/runs/${path}` : path).split("/");
  return { section, id, query: new URLSearchParams(rest.join("?")) };
}

/**
 * @param {Address} address
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function createView({ section, id, query }, root, signal) {
  let hash = location.hash;
  return {
    root,
    id,
    signal,
    get: (name) => query.get(name) ?? "",
    list: (name) => (query.get(name) ?? "").split(",").filter(Boolean),
    set(changes, step = false) {
      // The address changes a moment before the event that ends the visit.
      if (signal.aborted || location.hash !== hash) return;
      const address = `#/${section}${id && `/${id}`}${queryText(query, changes)}`;
      history[step ? "pushState" : "replaceState"](null, "", address);
      hash = location.hash;
    },
    title(text) {
      if (!signal.aborted) document.title = `${text} · Nephos`;
    },
  };
}
