// The editors and their tabs: four that are always there, and one for each file of entries that
// the topology names.

import { byId, html } from "./dom.js";
import { Editor } from "./editor.js";
import { commands, p4 } from "./languages.js";
import { Tabs } from "./tabs.js";

// By the name that diagnostics give each text: its key in a request, its label and its tooltip.
const FIXED = new Map([
  ["program.p4", ["program", "Program", "Every switch runs it"]],
  ["entries", ["entries", "Entries", "Runtime JSON or runtime CLI commands"]],
  ["test.stf", ["test", "Test", "An STF packet test, or a network test"]],
  ["topology.json", ["topology", "Topology", "Hosts, switches and links"]],
]);
const ENTRIES_FILE = /"(?:runtime_json|cli_input)"\s*:\s*"([^"\\]+)"/g;
const MOST_FILES = 64;

export class Files {
  #open = new Map();
  #tabs = new Tabs(byId("files"), (name) => this.show(name));
  #onChange;

  // `onChange` gets the name of the file that was edited.
  constructor(assistance, onChange) {
    this.#onChange = onChange;
    for (const [name, [key, label, title]] of FIXED) {
      this.#add(name, `editor-${key}`, label, title, key === "program" ? [p4, assistance] : commands);
    }
    this.showTabs();
  }

  editor(name) {
    return this.#open.get(name)?.editor;
  }

  get contents() {
    const fixed = [...FIXED].map(([name, [key]]) => [key, this.editor(name).text]);
    const files = this.#named().map((name) => [name, this.editor(name)?.text ?? ""]);
    return { ...Object.fromEntries(fixed), files: Object.fromEntries(files) };
  }

  set contents(saved) {
    for (const [name, [key]] of FIXED) this.editor(name).text = saved[key] ?? "";
    this.showTabs();
    const files = new Map(Object.entries(saved.files ?? {}));
    for (const [name, { editor }] of this.#open) {
      if (!FIXED.has(name)) editor.text = files.get(name) ?? "";
    }
    this.show("program.p4");
  }

  show(wanted) {
    this.#tabs.mark(wanted);
    for (const [name, { pane }] of this.#open) pane.hidden = name !== wanted;
  }

  // A file that the topology no longer names keeps its text, in case the name comes back.
  showTabs() {
    const names = [...FIXED.keys(), ...this.#named()];
    for (const name of names.filter((each) => !this.#open.has(each))) {
      this.#add(name, `file-${this.#open.size}`, name.replace(/\.\w+$/, ""), name, commands);
    }
    const tabs = names.map((name) => this.#open.get(name).tab);
    const shown = [...byId("files").children];
    if (tabs.length !== shown.length || tabs.some((tab, at) => tab !== shown[at])) {
      byId("files").replaceChildren(...tabs);
    }
    this.show(names.includes(this.#tabs.selected) ? this.#tabs.selected : "program.p4");
  }

  underline(problems) {
    for (const [name, { editor }] of this.#open) {
      editor.underline(problems.filter((problem) => problem.file === name));
    }
  }

  #named() {
    const found = [...this.editor("topology.json").text.matchAll(ENTRIES_FILE)];
    const names = new Set(found.map(([, name]) => name).filter((name) => !FIXED.has(name)));
    return [...names].slice(0, MOST_FILES);
  }

  #add(name, id, label, title, language) {
    const pane = html("div", { class: "editor", id, role: "tabpanel" });
    const tab = html("button", { role: "tab", "data-name": name, "aria-controls": id, title }, label);
    byId("editors").append(pane);
    const editor = new Editor(pane, label, language, () => this.#onChange(name));
    this.#open.set(name, { pane, tab, editor });
  }
}
