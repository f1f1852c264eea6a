// JSON pointers (RFC 6901).

/**
 * @param {string} pointer
 * @param {string | number} key
 */
export const child = (pointer, key) => `${pointer}/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`;

/** @param {string} pointer */
export const keysOf = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));

/** @param {string} pointer */
export const parentOf = (pointer) => pointer.slice(0, Math.max(0, pointer.lastIndexOf("/")));

/**
 * @param {string} pointer
 * @param {string} outer
 */
export const isWithin = (pointer, outer) => pointer === outer || pointer.startsWith(`${outer}/`);

/**
 * @param {Json} value
 * @returns {boolean}
 */
export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/**
 * @param {Json} document
 * @param {string} pointer
 * @returns {Json}
 */
export const valueAt = (document, pointer) =>
  keysOf(pointer).reduce((value, key) => (value && Object.hasOwn(value, key) ? value[key] : undefined), document);

/**
 * Sets a value, making the objects on the way to it. Undefined removes it.
 * @param {Json} document
 * @param {string} pointer
 * @param {Json} value
 */
export function setAt(document, pointer, value) {
  const [outer, key] = [parentOf(pointer), keysOf(pointer).at(-1) ?? ""];
  let parent = valueAt(document, outer);
  if (typeof parent !== "object" || parent === null) {
    if (value === undefined) return;
    setAt(document, outer, (parent = {}));
  }
  if (value !== undefined) parent[key] = value;
  else if (Array.isArray(parent)) parent.splice(Number(key), 1);
  else delete parent[key];
}

/**
 * The pointer itself if it is known, or else the closest one around it that is.
 * @param {string} pointer
 * @param {{has(pointer: string): boolean}} known
 */
export function nearest(pointer, known) {
  while (pointer && !known.has(pointer)) pointer = parentOf(pointer);
  return pointer;
}
