// The next open question.

import { button, byId, fill, h } from "./dom.js";
import { answer, state } from "./store.js";

let shown;

function split({ key, outcomes, recurs }) {
  const inputs = outcomes.map((outcome) => h("input", { type: "number", min: 0, max: 100, step: "any", value: 0, "aria-label": `Percent ${outcome}` }));
  const shares = () => Object.fromEntries(outcomes.map((outcome, place) => [outcome, Number(`${inputs[place].value || 0}e-2`)]));
  const advice = recurs === false ? "Here this arises only once, so the two splits are the same." : `This ${recurs ? "can" : "may be able to"} end and arise again.`;
  return h("div", { class: "row" }, "or split it:",
    outcomes.map((outcome, place) => h("span", {}, inputs[place], ` % ${outcome}`)),
    button("Draw once for each instance", () => answer(key, shares())),
    button(`Draw each time${recurs === false ? "" : " (proposed for a split)"}`, () => answer(key, { "each time": shares() })),
    h("span", { class: "muted" }, advice));
}

function recovery({ key }) {
  const input = h("input", { class: "wide", placeholder: "FAST 3600, <1 s, 0.25 s> or AT ONCE", "aria-label": "Recovery time" });
  return h("div", { class: "row" }, input, button("Answer", () => answer(key, input.value), { class: "main" }));
}

export function renderQuestion() {
  const { question } = state.view;
  if (shown === (shown = JSON.stringify(question))) return;
  const choice = ([word, meaning], place) => button(meaning + (place ? "" : " (proposed)"), () => answer(question.key, word), { class: !place && "main" });
  const [sentence, inputs] = question?.text.split("\n") ?? [];
  fill(byId("question"), question && h("details", { open: true },
    h("summary", {}, h("strong", {}, "Question. "), `In ${question.block}, ${sentence} `, inputs && h("code", {}, inputs.trim())),
    h("div", { class: "row muted" }, question.clauses.map(({ place, text }) => h("span", {}, h("code", {}, text), ` ${place.split(/[\\/]/).pop()}`))),
    h("div", { class: "row" }, question.choices.map(choice)),
    question.outcomes.length > 0 && split(question),
    question.kind === "recovery" && recovery(question)));
}
