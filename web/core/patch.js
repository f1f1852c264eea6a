// Redraws part of a page in place, so that the focus, the caret and scroll positions survive.

import { nodes } from "./dom.js";

const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit"];

/** Nodes of one identity are the same thing in two drawings. @param {Node} node */
const identity = (node) =>
  node instanceof Element ? `${node.nodeName} ${node.getAttribute("data-key") ?? node.classList[0]}` : "";

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function update(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    // Whether details are open is the user's to say.
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) Reflect.set(old, name, Reflect.get(fresh, name));
  // A list that is `data-kept` holds a choice that is recorded nowhere else.
  const value = Reflect.get(fresh.hasAttribute("data-kept") ? old : fresh, "value");
  merge(old, [...fresh.childNodes]);
  if (old instanceof HTMLSelectElement)
    old.selectedIndex = Math.max(
      0,
      [...old.options].findIndex((option) => option.value === value),
    );
  if (old instanceof HTMLInputElement && fresh instanceof HTMLInputElement) {
    Object.assign(old, { checked: fresh.checked, indeterminate: fresh.indeterminate });
    if (old !== document.activeElement && old.value !== value) old.value = value;
  }
}

/**
 * @param {Element} parent
 * @param {Node[]} children
 */
function merge(parent, children) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = Map.groupBy(parent.childNodes, identity);
  const wanted = children.map((fresh) => {
    const old = spare.get(identity(fresh))?.shift();
    if (old) update(old, fresh);
    return old ?? fresh;
  });
  for (const left of spare.values()) left.forEach((node) => node.remove());
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * Makes the content of `parent` like `children`, which must be newly built and are used up. Items of a list
 * need a `data-key`.
 * @param {Element} parent
 * @param {...Child} children
 */
export function patch(parent, ...children) {
  const focused = document.activeElement;
  merge(parent, nodes(children));
  // Moving a node drops its focus.
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}
