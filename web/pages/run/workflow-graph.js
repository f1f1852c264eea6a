// A workflow drawn from top to bottom, in which each task is a link.

import { h } from "../../core/dom.js";
import { quantity } from "../../logic/format.js";
import { shorten } from "../../logic/labels.js";
import { levelsOf } from "../../logic/workflow.js";
import { entityHref, taskName } from "./links.js";

/** In pixels. Tasks are named boxes if every level fits on a line, and otherwise dots, on as many lines as they need. */
const BOXES = { width: 104, height: 26, pitch: 116, gap: 60 };
const DOTS = { width: 12, height: 12, pitch: 18, gap: 46 };
const MOST_EDGES = 20_000;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} [children]
 */
function svg(tag, attributes, children = []) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children) element.append(child);
  return element;
}

/**
 * @param {number[][]} levels
 * @param {number} room
 */
function arrange(levels, room) {
  const widest = levels.reduce((most, level) => Math.max(most, level.length), 0);
  const size = widest * BOXES.pitch <= room ? BOXES : DOTS;
  const [width, perLine] = [Math.min(room, widest * 150), Math.floor(room / size.pitch)];
  /** @type {{x: number, y: number}[]} */
  const places = [];
  let top = size.height;
  for (const level of levels) {
    const lines = Math.ceil(level.length / perLine);
    const pitch = width / Math.ceil(level.length / lines);
    level.forEach((at, place) => {
      places[at] = { x: Math.round((Math.floor(place / lines) + 0.5) * pitch), y: top + (place % lines) * size.pitch };
    });
    top += (lines - 1) * size.pitch + size.gap;
  }
  return { size, places, width, height: top - size.gap + size.height };
}

/**
 * @param {Run} run
 * @param {import("../../api/tables.js").Row[]} tasks
 * @param {number[][]} parents
 * @param {number[]} path The critical one.
 * @param {number} room The width to draw in.
 */
export function workflowGraph(run, tasks, parents, path, room) {
  const { size, places, width, height } = arrange(levelsOf(parents), room);
  const curve = (/** @type {number[]} */ [parent, child]) => {
    const [from, to] = [places[parent], places[child]];
    const [y0, y1] = [from.y + size.height / 2, to.y - size.height / 2];
    return `M${from.x} ${y0}C${from.x} ${(y0 + y1) / 2} ${to.x} ${(y0 + y1) / 2} ${to.x} ${y1}`;
  };
  const edges = parents.flatMap((own, child) => own.map((parent) => [parent, child]));
  const hasEdges = edges.length <= MOST_EDGES;
  const [critical, near] = [new Set(path), svg("path", { class: "near" })];

  const nodes = tasks.map((task, at) => {
    const { x, y } = places[at];
    const times = `waited ${quantity(task.wait_s, "s")}, ran ${quantity(task.run_s, "s")}`;
    const box = { x: x - size.width / 2, y: y - size.height / 2, width: size.width, height: size.height, rx: 6 };
    const link = svg(
      "a",
      {
        href: entityHref(run, "task", task.row),
        class: critical.has(at) ? "critical" : task.state === "finished" ? "" : "undone",
        // A thousand stops would trap the keyboard. The lists beside the graph lead to the same pages.
        tabindex: size === BOXES && tasks.length <= 50 ? 0 : -1,
      },
      [
        svg("title", {}, [`${taskName(task)}: ${task.state === "finished" ? times : task.state}`]),
        svg("rect", box),
        size === BOXES ? svg("text", { x, y }, [shorten(/^\d*$/.test(task.name ?? "") ? String(task.task) : task.name, 13)]) : "",
      ],
    );
    link.onpointerenter = () => near.setAttribute("d", edges.filter((edge) => edge.includes(at)).map(curve).join(""));
    link.onpointerleave = () => near.removeAttribute("d");
    return link;
  });
  const drawing = svg("svg", { width, height }, [
    svg("path", { class: edges.length > 300 ? "edges many" : "edges", d: hasEdges ? edges.map(curve).join("") : "" }),
    svg("path", { class: "critical", d: path.slice(1).map((child, at) => curve([path[at], child])).join("") }),
    near,
    ...nodes,
  ]);
  return { element: h("div", { class: "graph", role: "region", "aria-label": "Graph of the workflow", tabindex: 0 }, drawing), hasEdges };
}
