// Builds elements. Text only ever enters the page as text nodes.

/**
 * @param {Child[]} children
 * @returns {Node[]}
 */
export function nodes(children) {
  return children.flatMap((child) => {
    if (Array.isArray(child)) return nodes(child);
    return child ? [typeof child === "string" ? new Text(child) : child] : [];
  });
}

/**
 * An element. Handlers, `value` and `checked` become properties, and the rest attributes. One that is false
 * or absent is left out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} [attributes]
 * @param {...Child} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const node of nodes(children)) element.append(node);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null) continue;
    const isState = name === "checked" || name === "indeterminate" || (name === "value" && tag !== "option");
    if (isState || name.startsWith("on")) Reflect.set(element, name, value);
    else if (value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  return element;
}

/**
 * @param {Element} parent
 * @param {...Child} children
 */
export const fill = (parent, ...children) => parent.replaceChildren(...nodes(children));

/** @param {Event} event */
export const inputOf = (event) => /** @type {HTMLInputElement} */ (event.currentTarget);
