// Which column of a table the user has given to each field.

/** @typedef {Record<string, {position: number | null, unit: string}>} Choices By field. An empty unit is the column's own. */

/**
 * What the server found for one format.
 * @param {Preview} preview
 * @param {FormatChoice} format
 * @returns {Choices}
 */
export function foundIn({ header }, { fields }) {
  const entries = fields.map(({ field, position, unit }) => [
    field,
    { position: position !== null && position < header.length ? position : null, unit: unit ?? "" },
  ]);
  return Object.fromEntries(entries);
}

/**
 * The needed fields that have no column, and no other field in their place.
 * @param {FormatChoice} format
 * @param {Choices} choices
 */
export function lacking({ fields }, choices) {
  const has = (/** @type {string | null} */ field) => field !== null && choices[field].position !== null;
  return fields.filter(({ field, required, unless }) => required && !has(field) && !has(unless));
}

/**
 * The values of the API's `column`. Every field is there, so that none is found by a name that the form did not show.
 * @param {Preview} preview
 * @param {Choices} choices
 */
export function columnParameters({ header }, choices) {
  return Object.entries(choices).map(([field, { position, unit }]) => {
    if (position === null) return `${field}=`;
    const name = header[position];
    const tellsIt = name !== "" && name === name.trim() && header.indexOf(name) === header.lastIndexOf(name);
    const column = tellsIt ? name : String(position + 1);
    return `${field}=${column}${unit || column.includes(":") ? `:${unit}` : ""}`;
  });
}

/** A stored mapping in words, without the fields that take no column. @param {Mapping} mapping */
export const mappingText = (mapping) =>
  Object.entries(mapping)
    .filter(([, { column }]) => column !== "")
    .map(([field, { column, unit }]) => `${field} from ${column}${unit ? ` in ${unit}` : ""}`)
    .join(", ");
