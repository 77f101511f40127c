// What the page takes from third parties. `npm run build` bundles it into ../static/vendor.
export { EditorState, StateEffect, StateField } from "@codemirror/state";
export {
  Decoration,
  EditorView,
  activateHover,
  drawSelection,
  hoverTooltip,
  keymap,
  lineNumbers,
} from "@codemirror/view";
export { autocompletion } from "@codemirror/autocomplete";
export { defaultKeymap, history, historyKeymap, indentWithTab } from "@codemirror/commands";
export {
  StreamLanguage,
  bracketMatching,
  indentUnit,
  syntaxHighlighting,
} from "@codemirror/language";
export { lintGutter, setDiagnostics } from "@codemirror/lint";
export { searchKeymap } from "@codemirror/search";
export { classHighlighter } from "@lezer/highlight";
export { graphlib, layout } from "@dagrejs/dagre";
