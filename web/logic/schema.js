// What the scenario's schema says about a field, in the terms that a form needs.

/**
 * @typedef {object} Shape
 * @property {string} description
 * @property {Json} fallback What applies if it is left out.
 * @property {Json[]} alternatives The schemas that it may follow, less null.
 */

/**
 * @param {Record<string, Json>} schemas
 * @param {Json} schema
 * @returns {Shape}
 */
export function shapeOf(schemas, schema) {
  /** @type {(part: Json) => Json[]} */
  const open = (part) => {
    if (part.$ref) return open(schemas[part.$ref.split("/").pop()]);
    return (part.oneOf ?? part.anyOf)?.flatMap(open) ?? (part.type === "null" ? [] : [part]);
  };
  return { description: schema.description ?? "", fallback: schema.default, alternatives: open(schema) };
}

/**
 * The name of an alternative that has one: its `type`, or the word that it is.
 * @param {Json} alternative
 * @returns {string | undefined}
 */
export const tagOf = (alternative) => alternative.const ?? alternative.properties?.type?.const;

/**
 * @param {Json} alternative
 * @returns {string}
 */
export const typeOf = (alternative) => [alternative.type].flat().find((type) => type !== "null");

/**
 * The least that an alternative needs. A required number is left out for the user to give, since a made-up
 * one would run without complaint.
 * @param {Json} alternative
 * @returns {Json}
 */
export function starter(alternative) {
  if (alternative.const !== undefined) return alternative.const;
  const type = tagOf(alternative);
  if (type === "script") return { type, source: alternative.properties.source.examples?.[0] ?? "" };
  return type === undefined ? {} : { type };
}
