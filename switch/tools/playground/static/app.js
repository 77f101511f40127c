// The page: three editors and a packet, sent to Petrel, and its answers shown.

import { connect } from "./backend.js";
import { byId, html } from "./dom.js";
import { loadDraft, saveDraft } from "./draft.js";
import { Editor } from "./editor.js";
import { commands, p4 } from "./languages.js";
import { fromFragment, toFragment } from "./link.js";
import { fieldForm, verdicts } from "./packets.js";
import { Path } from "./path.js";
import { Stepper } from "./trace.js";

const TYPING_PAUSE_MS = 300;
// Each editor, by the name that diagnostics give its text.
const EDITOR_OF = new Map([
  ["program.p4", "program"],
  ["entries", "entries"],
  ["test.stf", "test"],
]);

const ask = await connect();
const editors = {
  program: new Editor(byId("editor-program"), "Program", p4, edited),
  entries: new Editor(byId("editor-entries"), "Entries", commands, edited),
  test: new Editor(byId("editor-test"), "Test", commands, edited),
};
let stepper = null;
let checkTimer = null;
let revision = 0;

function contents() {
  return {
    program: editors.program.text,
    entries: editors.entries.text,
    test: editors.test.text,
    port: byId("port").value,
    packet: byId("packet").value,
    unions: byId("unions").checked,
  };
}

async function open(saved) {
  for (const [name, editor] of Object.entries(editors)) editor.text = saved[name];
  byId("port").value = saved.port;
  byId("packet").value = saved.packet;
  byId("unions").checked = Boolean(saved.unions);
  showEditor("program");
  await showFields();
  await runPacket();
}

// Null if the user has typed since: the answer's line numbers would be wrong.
async function request(op, extra = {}) {
  const asked = revision;
  const answer = await ask({ op, ...contents(), ...extra });
  return asked === revision ? answer : null;
}

function edited() {
  revision += 1;
  byId("results").classList.add("stale");
  clearTimeout(checkTimer);
  checkTimer = setTimeout(check, TYPING_PAUSE_MS);
}

async function check() {
  const answer = await request("check");
  if (answer) showProblems(answer.diagnostics);
}

// Runs `op`, and shows `pane` if the answer has the `result` that it needs.
async function run(op, result, pane) {
  clearTimeout(checkTimer);
  byId("status").textContent = "Running…";
  const answer = await request(op);
  if (!answer) return null;
  showProblems(answer.diagnostics);
  const shown = result in answer ? pane : "hint";
  for (const id of ["outcome", "report", "hint"]) byId(id).hidden = id !== shown;
  byId("results").classList.remove("stale");
  if (shown === pane) return answer;
  byId("hint").textContent = `Nothing ran: ${answer.diagnostics.find(isError).message}`;
  return null;
}

async function runPacket() {
  const answer = await run("run", "trace", "outcome");
  if (!answer) return;
  byId("outputs").replaceChildren(...verdicts(answer));
  const path = new Path(byId("path"), answer);
  stepper = new Stepper(answer.trace, (event, sofar) => {
    path.light(sofar, event !== null);
    const line = event?.file === "program.p4" ? event.line : 0;
    if (line) showEditor("program");
    editors.program.light(line);
  });
}

async function runTest() {
  showEditor("test");
  const answer = await run("test", "report", "report");
  if (!answer) return;
  byId("report").textContent = answer.report;
  byId("report").className = answer.passed ? "passed" : "failed";
}

async function showFields(edit) {
  if (byId("fields").hidden) return;
  const answer = await request("fields", { edit });
  if (!answer) return;
  if (!answer.headers) return showProblems(answer.diagnostics);
  // The form is made anew, since an edit may change which headers follow.
  const focused = document.activeElement.ariaLabel;
  byId("fields").replaceChildren(...fieldForm(answer.headers, showFields));
  [...byId("fields").querySelectorAll("input")].find((i) => i.ariaLabel === focused)?.select();
  if (edit) {
    byId("packet").value = answer.packet.replace(/.{8}(?=.)/g, "$& ");
    await runPacket();
  }
}

function choosePacketView(asFields) {
  byId("fields").hidden = !asFields;
  byId("packet").hidden = asFields;
  byId("as-fields").ariaSelected = asFields;
  byId("as-hex").ariaSelected = !asFields;
  showFields();
}

function showEditor(wanted) {
  for (const tab of document.querySelectorAll("[data-file]")) {
    tab.ariaSelected = tab.dataset.file === wanted;
    byId(`editor-${tab.dataset.file}`).hidden = tab.dataset.file !== wanted;
  }
}

function isError(problem) {
  return problem.severity === "error";
}

function showProblems(problems) {
  for (const [file, name] of EDITOR_OF) {
    editors[name].underline(problems.filter((problem) => problem.file === file));
  }
  byId("problems").replaceChildren(...problems.map(problemItem));
  const errors = problems.filter(isError).length;
  byId("status").textContent = errors ? `${errors} error${errors > 1 ? "s" : ""}` : "No errors";
  byId("status").className = errors ? "error" : "";
}

function problemItem(problem) {
  const name = EDITOR_OF.get(problem.file);
  const click = () => {
    if (!name) return;
    showEditor(name);
    editors[name].goTo(problem);
  };
  const place = problem.line ? `${problem.file}:${problem.line}` : problem.severity;
  const button = html("button", { click }, html("b", {}, place), problem.message);
  return html("li", { class: problem.severity }, button);
}

async function share() {
  history.replaceState(null, "", await toFragment(contents()));
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  byId("status").textContent = copied ? "Link copied" : "The link is in the address bar";
}

// Opens the link's contents, if it has any. Tells whether it had.
async function openLink() {
  try {
    const saved = await fromFragment(location.hash);
    if (!saved) return false;
    byId("example").selectedIndex = -1;
    await open(saved);
  } catch {
    const message = "the link is damaged: perhaps it was cut short";
    showProblems([{ severity: "error", message, file: "" }]);
  }
  return true;
}

function listen(examples) {
  for (const tab of document.querySelectorAll("[data-file]")) {
    tab.onclick = () => showEditor(tab.dataset.file);
  }
  byId("example").onchange = (event) => open(examples[event.target.selectedIndex]);
  byId("unions").onchange = byId("port").oninput = byId("packet").oninput = edited;
  byId("run").onclick = runPacket;
  byId("run-test").onclick = runTest;
  byId("share").onclick = share;
  byId("as-hex").onclick = () => choosePacketView(false);
  byId("as-fields").onclick = () => choosePacketView(true);
  byId("back").onclick = () => stepper.move(-1);
  byId("step").onclick = () => stepper.move(1);
  byId("trace").onkeydown = (event) => {
    const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!by) return;
    event.preventDefault();
    stepper.move(by);
  };
  window.onhashchange = openLink;
  // Until something is open there is nothing to keep, and an older draft must not be overwritten.
  window.onpagehide = () => revision && saveDraft(contents(), byId("example").selectedIndex);
  window.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) runPacket();
  };
}

showEditor("program");
const { examples = [], diagnostics } = await ask({ op: "examples" });
showProblems(diagnostics);
byId("example").append(...examples.map(({ name, title }) => html("option", { value: name }, title)));
listen(examples);
const draft = loadDraft();
if (draft) {
  byId("example").selectedIndex = draft.example;
  await open(draft.contents);
} else if (!(await openLink()) && examples.length) await open(examples[0]);
