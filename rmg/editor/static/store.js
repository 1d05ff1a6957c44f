// The page's state, and all talk with the server. The text is the truth; the rest is worked out from it.

import { notify } from "./dom.js";

export const state = {
  name: "", text: "", savedText: null, version: "", library: [],
  past: [], future: [],
  trail: [],        // the blocks that were opened, each with its instance
  selected: "",     // the key of a box
  wire: null,
  failed: [],
  view: null,       // stays as it was while the text cannot be parsed
  problems: [], readable: true,
  result: null, solving: false,
};

const listeners = [];
export const subscribe = (listener) => listeners.push(listener);

export function update(changes = {}) {
  Object.assign(state, changes);
  listeners.forEach((listener) => listener());
}

export async function call(name, body = {}) {
  const response = await fetch(`api/${name}`, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("the editor's server does not answer; your text is still here");
  });
  const answer = await response.json().catch(() => ({ error: "the editor cannot do that" }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

// Actions run one after another, each on the text that the last one left.
let queue = Promise.resolve();
let waiting = 0;

export function inTurn(action) {
  document.body.classList.toggle("busy", ++waiting > 0);
  queue = queue.then(action).catch((failure) => {
    notify(failure.message);
    update();
  }).finally(() => document.body.classList.toggle("busy", --waiting > 0));
  return queue;
}

const place = () => state.trail.at(-1) ?? { block: "", instance: "" };

export async function refresh() {
  const { text } = state;
  const view = await call("view", { text, ...place(), failed: state.failed });
  if (text !== state.text) return;
  update({ problems: view.problems, readable: view.readable, ...(view.readable && { view, failed: view.failed, wire: null }) });
  if (view.solvable && !state.result && !state.solving) solve();
}

let solutions = 0;

export async function solve() {
  const turn = ++solutions;
  update({ solving: true, result: null });
  const failed = (failure) => ({ problems: [{ severity: "error", message: failure.message }] });
  const result = await call("solve", { text: state.text }).catch(failed);
  if (turn === solutions) update({ solving: false, result });
}

function outdate() {
  solutions++;
  if (state.solving) call("cancel").catch(() => {});
  update({ result: null, solving: false });
}

export function setText(text, { remember = true } = {}) {
  if (text === state.text) return;
  if (remember) Object.assign(state, { past: [...state.past, state.text], future: [] });
  state.text = text;
  outdate();
}

export const edit = (request) => inTurn(async () => {
  const { text, select, open } = await call("edit", { text: state.text, block: place().block, ...request });
  if (select !== null) state.selected = select;
  if (open !== null) Object.assign(state, { trail: [{ block: open, instance: "" }], selected: "" });
  setText(text);
  await refresh();
});

const travel = (from, to) => inTurn(async () => {
  if (!state[from].length) return;
  state[to].push(state.text);
  setText(state[from].pop(), { remember: false });
  await refresh();
});

export const undo = () => travel("past", "future");
export const redo = () => travel("future", "past");

export const show = (changes) => inTurn(() => {
  Object.assign(state, changes);
  return refresh();
});

export const answer = (key, given) => inTurn(async () => {
  await call("answer", { text: state.text, key, answer: given });
  outdate();
  await refresh();
});

export const save = () => inTurn(async () => {
  const { text } = state;
  update({ ...(await call("save", { text, version: state.version })), savedText: text });
});
