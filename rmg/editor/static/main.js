// Starts the page, and handles its header and keys.

import { release, removeSelected, renderCanvas } from "./canvas.js";
import { byId, fill, h } from "./dom.js";
import { renderInspector } from "./inspector.js";
import { renderPalette } from "./palette.js";
import { renderQuestion } from "./question.js";
import { renderResult } from "./result.js";
import { renderSource } from "./source.js";
import { call, inTurn, redo, refresh, save, state, subscribe, undo, update } from "./store.js";

const unsaved = () => state.text !== state.savedText;

function renderHeader() {
  document.title = `${unsaved() ? "• " : ""}${state.name} – rmg`;
  fill(byId("file"), state.name);
  fill(byId("saved"), unsaved() ? "not saved" : "saved");
  byId("undo").disabled = !state.past.length;
  byId("redo").disabled = !state.future.length;
  byId("assist").disabled = !(state.readable && state.view?.solvable);
}

const download = () => inTurn(async () => {
  const { name, text } = await call("assist", { text: state.text });
  h("a", { href: URL.createObjectURL(new Blob([text], { type: "text/plain" })), download: name }).click();
});

subscribe(() => {
  [renderHeader, renderSource, renderResult].forEach((render) => render());
  if (state.view) [renderCanvas, renderInspector, renderPalette, renderQuestion].forEach((render) => render());
});

for (const [id, action] of Object.entries({ undo, redo, save, assist: download })) byId(id).addEventListener("click", action);

addEventListener("keydown", (event) => {
  const inField = event.target.matches("input, textarea");
  const key = event.key.toLowerCase();
  const history = (!inField || event.target.id === "source") && { z: event.shiftKey ? redo : undo, y: redo }[key];
  const action = event.ctrlKey || event.metaKey ? (key === "s" ? save : history) : !inField && { delete: removeSelected, escape: release }[key];
  if (!action) return;
  event.preventDefault();
  if (action === save && event.target.id !== "source") event.target.blur?.();
  action();
});
addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());

inTurn(async () => {
  const file = await call("open");
  update({ ...file, savedText: file.version ? file.text : null });
  await refresh();
});
