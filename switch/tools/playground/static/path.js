// The parsers' graphs and the tables, with the packet's way through them lit.

import { html, reveal, svg } from "./dom.js";
import { listing, pair } from "./state.js";
import { graphlib, layout } from "./vendor/libraries.js";

const CHARACTER_WIDTH = 7;
const LONGEST_LABEL = 24;
const keyOf = (...parts) => JSON.stringify(parts);

export class Path {
  #container;
  #parts = new Map();

  constructor(container, { parsers, tables }) {
    this.#container = container;
    const figures = [...parsers.map((p) => this.#parser(p)), ...tables.map((t) => this.#table(t))];
    container.replaceChildren(...figures);
    container.scrollTop = 0;
  }

  // Lights what `events` touched and, when stepping, marks where the last one stands.
  light(events, stepping) {
    for (const part of this.#container.querySelectorAll(".lit")) part.classList.remove("lit", "now");
    const states = [];
    let latest = null;
    for (const event of events) {
      for (const key of touched(event, states)) {
        latest = this.#parts.get(key) ?? latest;
        latest?.classList.add("lit");
      }
    }
    if (stepping && latest) {
      latest.classList.add("now");
      reveal(this.#container, latest);
    }
  }

  #keep(element, ...key) {
    this.#parts.set(keyOf(...key), element);
    return element;
  }

  #parser({ name, edges }) {
    const graph = arrange(edges);
    const arrows = edges.map(({ from, to }) =>
      this.#keep(arrow(graph.edge(nodeId(from), nodeId(to))), "edge", name, from, to),
    );
    const boxes = graph.nodes().map((id) => graph.node(id));
    const states = boxes.map((node) => this.#keep(box(node), "state", name, node.label));
    const { width, height } = graph.graph();
    const size = { viewBox: `0 0 ${width} ${height}`, width, height, role: "img" };
    const picture = svg("svg", { ...size, "aria-label": `States of ${name}` }, arrows, states);
    return html("figure", {}, html("figcaption", {}, "parser ", html("b", {}, name)), picture);
  }

  #table({ name, keys, entries, left_out: leftOut, default: defaultAction }) {
    const line = (handle, match, action) => this.#keep(pair(match, action), "entry", name, handle);
    const rows = [
      ...entries.map(({ handle, match, action }) => line(handle, match, action)),
      leftOut > 0 && pair(`${leftOut} more`),
      line(null, "default", defaultAction),
    ];
    return this.#keep(listing("table", name, keys.join(", "), rows), "table", name);
  }
}

// `states` holds the state that is running at each depth, for the transitions that follow.
function touched(event, states) {
  if (event.kind === "state") {
    states[event.depth] = event;
    return [keyOf("state", event.parser, event.state)];
  }
  if (event.kind === "transition") {
    const { parser, state } = states[event.depth - 1];
    const edge = keyOf("edge", parser, state, event.target);
    const final = ["accept", "reject"].includes(event.target);
    return final ? [edge, keyOf("state", parser, event.target)] : [edge];
  }
  if (event.kind === "table") {
    return [keyOf("table", event.table), keyOf("entry", event.table, event.handle)];
  }
  return [];
}

// The layout library keeps nodes in a plain object, where a name like `constructor` would clash.
const nodeId = (state) => `state ${state}`;

function arrange(edges) {
  const graph = new graphlib.Graph();
  graph.setGraph({ ranksep: 22, nodesep: 18, edgesep: 12, marginx: 6, marginy: 4 });
  for (const { from, to, label: full } of edges) {
    for (const label of [from, to]) {
      graph.setNode(nodeId(label), { label, width: label.length * CHARACTER_WIDTH + 20, height: 24 });
    }
    const label = full.length > LONGEST_LABEL ? `${full.slice(0, LONGEST_LABEL - 1)}…` : full;
    const size = { width: label.length * CHARACTER_WIDTH, height: label ? 14 : 0 };
    graph.setEdge(nodeId(from), nodeId(to), { label, full, labelpos: "c", ...size });
  }
  layout(graph);
  for (const { v, w } of graph.edges()) if (v === w) bendLoop(graph.edge(v, w), graph.node(v));
  return graph;
}

// The library makes room for a loop beside its state, but routes it badly.
function bendLoop(edge, { x, y, width }) {
  const side = x + width / 2;
  const corners = [[side, -8], [edge.x, -12], [edge.x, 12], [side, 8]];
  edge.points = corners.map(([across, down]) => ({ x: across, y: y + down }));
  edge.y = y;
}

function box({ label, x, y, width, height }) {
  const rx = ["accept", "reject"].includes(label) ? height / 2 : 4;
  const outline = svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx });
  return svg("g", { class: "state" }, outline, svg("text", { x, y }, label));
}

function arrow({ points, label, full, x, y }) {
  const [before, tip] = points.slice(-2);
  const degrees = (Math.atan2(tip.y - before.y, tip.x - before.x) * 180) / Math.PI;
  const transform = `translate(${tip.x} ${tip.y}) rotate(${degrees})`;
  return svg(
    "g",
    { class: "edge" },
    svg("title", {}, full),
    svg("polyline", { points: points.map((point) => `${point.x},${point.y}`).join(" ") }),
    svg("path", { d: "M0 0 L-7 -3.5 L-7 3.5 Z", transform }),
    label && svg("text", { x, y }, label),
  );
}
