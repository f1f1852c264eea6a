// Why a part of the form, or the whole, was refused.

import { h } from "../../core/dom.js";
import { messageOf, notice, prose } from "../../ui/states.js";

/** @param {unknown} error */
export function faultNotice(error) {
  /** @type {Fault[]} */
  const faults = Object(error).faults ?? [];
  const items = faults.map(({ pointer, message }) => h("li", {}, h("code", {}, pointer), " ", prose(message)));
  return notice("error", prose(messageOf(error)), items.length > 1 && h("ul", {}, items));
}
