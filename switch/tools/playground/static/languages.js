// Highlighting for P4, and for the lines of entries and tests.

import { StreamLanguage } from "./vendor/libraries.js";

const words = (text) => new Set(text.split(" "));

const KEYWORDS = words(
  "abstract action actions apply break const continue control default default_action else " +
    "entries enum exit extern for header header_union if in inout key match_kind out package " +
    "parser priority return select size state struct switch table this transition type typedef " +
    "union value_set",
);
const TYPES = words("bit bool error int list packet_in packet_out string tuple varbit void");
const ATOMS = words("accept reject true false exact lpm ternary range optional selector");

function p4Token(stream, state) {
  if (state.inComment || stream.match("/*")) {
    state.inComment = !stream.match(/.*?\*\//);
    if (state.inComment) stream.skipToEnd();
    return "comment";
  }
  if (stream.eatSpace()) return null;
  if (stream.match(/\/\/.*/)) return "comment";
  if (stream.match(/#\s*include.*|#\s*\w+|@\w+/)) return "meta";
  if (stream.match(/"(\\.|[^"\\])*"?/)) return "string";
  if (stream.match(/\d\w*/)) return "number";
  if (stream.match(/\.\w+/)) return null;
  if (stream.match(/\w+/)) {
    const word = stream.current();
    if (KEYWORDS.has(word)) return "keyword";
    if (ATOMS.has(word)) return "atom";
    return TYPES.has(word) || /_[th]$/.test(word) ? "typeName" : null;
  }
  const character = stream.next();
  if (character === "{") state.depth += 1;
  if (character === "}") state.depth = Math.max(state.depth - 1, 0);
  return null;
}

function commandToken(stream) {
  if (stream.sol() && stream.match(/[a-z_]+(?=\s|$)/i)) return "keyword";
  if (stream.match(/(#|\/\/).*/)) return "comment";
  if (stream.match(/"(\\.|[^"\\])*"?/)) return "string";
  if (stream.match(/\d[\w.:*]*/)) return "number";
  if (!stream.match(/[\w.]+/)) stream.next();
  return null;
}

export const p4 = StreamLanguage.define({
  startState: () => ({ inComment: false, depth: 0 }),
  token: p4Token,
  indent: (state, text, context) => (state.depth - text.startsWith("}")) * context.unit,
  languageData: { commentTokens: { line: "//" } },
});

export const commands = StreamLanguage.define({
  token: commandToken,
  languageData: { commentTokens: { line: "#" } },
});
