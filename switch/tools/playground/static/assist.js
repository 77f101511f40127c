// Descriptions and completions in the program, as Petrel's language server gives them.

import { html } from "./dom.js";
import * as cm from "./vendor/libraries.js";

// `ask` gets an operation and a place in the program.
export function assistance(ask) {
  const askAt = (op, { doc }, position) => {
    const line = doc.lineAt(position);
    const column = [...line.text.slice(0, position - line.from)].length + 1;
    return ask({ op, program: doc.toString(), line: line.number, column });
  };

  async function describe({ state }, position) {
    const word = state.wordAt(position);
    const { description } = word ? await askAt("describe", state, word.from) : {};
    if (!description) return null;
    const dom = html("div", { class: "description", role: "status" }, paragraphs(description));
    return { pos: word.from, end: word.to, above: true, create: () => ({ dom }) };
  }

  async function complete(context) {
    const { from } = context.matchBefore(/\w*/);
    // Unasked, only members are offered: Enter after any other word must still start a line.
    if (!context.explicit && !context.matchBefore(/[\w\])]\.\w*/)) return null;
    const { completions = [] } = await askAt("complete", context.state, context.pos);
    const options = completions.map(({ label, detail }, rank) => ({
      label,
      detail,
      sortText: String(rank).padStart(6, "0"),
    }));
    return { from, options, validFor: /^\w*$/ };
  }

  // The editor drops an awaited tooltip at its next update, so this one is fetched beforehand.
  let fetched = null;
  async function describeAtCursor(view) {
    const { state } = view;
    const tooltip = await describe(view, state.selection.main.head);
    if (!tooltip || view.state.doc !== state.doc) return;
    fetched = tooltip;
    cm.activateHover(view, tooltip.pos, 1, { tooltip: hover, until: (change) => change.selection });
    fetched = null;
  }

  const hover = cm.hoverTooltip((view, at) => fetched ?? describe(view, at), { hideOnChange: true });
  return [
    hover,
    cm.autocompletion({ override: [complete], icons: false }),
    cm.keymap.of([{ key: "F1", run: (view) => Boolean(describeAtCursor(view)) }]),
  ];
}

function paragraphs({ declaration, facts, comment }) {
  const prose = [facts.replaceAll("`", ""), comment].filter(Boolean);
  return [html("pre", {}, declaration), ...prose.map((text) => html("p", {}, text))];
}
