// Keeps the keyboard's place in the form.

/**
 * If `redraw` removes the control that has the focus, the next one that is left takes it, or else the one before.
 * @param {HTMLElement} form
 * @param {() => void} redraw
 */
export function keepingFocus(form, redraw) {
  const controls = /** @type {HTMLElement[]} */ ([...form.querySelectorAll(":is(button, input, select):enabled")]);
  const at = controls.findIndex((control) => control === document.activeElement);
  redraw();
  if (at < 0 || controls[at].isConnected) return;
  const isLeft = (/** @type {HTMLElement} */ control) => control.isConnected && control.matches(":enabled");
  (controls.slice(at).find(isLeft) ?? controls.findLast(isLeft))?.focus();
}
