// The source pane, and the list of problems.

import { button, byId, fill, h } from "./dom.js";
import { inTurn, refresh, setText, state } from "./store.js";

const source = byId("source");
const lines = byId("lines");
const PAUSE = 400;
let typing = null;
let followed;

source.addEventListener("input", () => {
  // A burst of typing is one step to undo.
  setText(source.value, { remember: typing === null });
  clearTimeout(typing);
  typing = setTimeout(() => {
    typing = null;
    inTurn(refresh);
  }, PAUSE);
});
source.addEventListener("scroll", () => (lines.scrollTop = source.scrollTop));

function reveal(line) {
  const height = parseFloat(getComputedStyle(source).lineHeight);
  source.scrollTop = Math.max(0, (line - 3) * height);
}

function goTo(line) {
  const all = source.value.split("\n");
  const start = all.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  source.focus();
  source.setSelectionRange(start, start + all[line - 1].length);
  reveal(line);
}

function renderProblems(problems) {
  fill(byId("problems"), problems.map(({ severity, message, hint, file, line }) => h("li", { class: severity },
    h("strong", {}, severity), line && (file ? `${file}:${line}` : button(`line ${line}`, () => goTo(line), { class: "quiet" })),
    h("span", {}, message, hint && h("span", { class: "muted" }, `; ${hint}`)))));
}

export function renderSource() {
  if (source.value !== state.text) source.value = state.text;
  const problems = state.result?.problems?.length ? state.result.problems : state.problems;
  renderProblems(problems);
  const { block, boxes } = state.view ?? {};
  const [first, last] = (block?.lines && state.readable && (boxes[state.selected]?.lines ?? (!block.system && block.lines))) || [0, -1];
  const faulty = new Set(problems.filter((one) => !one.file && one.severity === "error").map((one) => one.line));
  const kind = (line) => (faulty.has(line) ? "error" : line >= first && line <= last && "chosen");
  fill(lines, state.text.split("\n").map((_, place) => h("div", { class: kind(place + 1) }, `${place + 1}`)));
  if (followed !== (followed = first) && first && document.activeElement !== source) reveal(first);
  lines.scrollTop = source.scrollTop;
}
