// What a switch remembers: its registers, counters and entries.

import { html } from "./dom.js";

// `previous` is the state one packet earlier, if that is known; what differs from it is marked.
export function stateListings(state, previous) {
  if (!state.length) return [html("p", { class: "quiet" }, "The program keeps no state.")];
  return state.map(({ kind, name, note, rows, is_cut: isCut }, position) => {
    const before = previous && new Map(previous[position].rows);
    const items = rows.map(([key, value]) => {
      const item = pair(key, value);
      item.classList.toggle("changed", Boolean(before) && before.get(key) !== value);
      return item;
    });
    return listing(kind, name, note, [...items, isCut && pair("and more")]);
  });
}

export function listing(kind, name, note, items) {
  const caption = html("figcaption", {}, `${kind} `, html("b", {}, name), html("small", {}, note));
  return html("figure", { class: "listing" }, caption, html("ul", {}, items));
}

export function pair(key, value) {
  return html("li", {}, html("span", {}, key), html("span", {}, value));
}
