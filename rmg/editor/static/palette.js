// The blocks that can be placed.

import { button, byId, fill, h } from "./dom.js";
import { edit, show, state } from "./store.js";

const search = byId("search");
const FIRST_PARTS = ["basic", "voting", "devices", "monitoring"];
let shown;

function entry({ name, about, part }) {
  const ondragstart = (event) => event.dataTransfer.setData("application/x-rmg-block", name);
  return h("div", { class: "entry" },
    button(name, () => edit({ do: "place", name }), { title: about, draggable: "true", ondragstart, "aria-label": `Place ${name}` }),
    !part && button("edit", () => show({ trail: [{ block: name, instance: "" }], selected: "" }), { class: "quiet", "aria-label": `Edit ${name}` }));
}

function create(kind, text) {
  return button(text, () => {
    const name = prompt(kind === "part" ? "The name of the new block" : "The name of the new group of blocks");
    if (name) edit({ do: "create", name, kind });
  });
}

export function renderPalette() {
  const wanted = search.value.trim().toLowerCase();
  if (shown === (shown = JSON.stringify([wanted, state.view.blocks]))) return;
  // A name that the model declares places the model's block, so the library's is not offered.
  const own = new Set(state.view.blocks.map((one) => one.name.toLowerCase()));
  const library = state.library.filter((one) => !own.has(one.name.toLowerCase()));
  const found = [...state.view.blocks, ...library].filter((one) => `${one.name} ${one.about}`.toLowerCase().includes(wanted));
  const parts = new Set([...FIRST_PARTS, ...found.map((one) => one.part)]);
  const entries = (part) => found.filter((one) => one.part === part).map(entry);
  fill(byId("palette"),
    h("details", { open: true }, h("summary", {}, "this model"), entries(""),
      h("div", { class: "row" }, create("part", "New block"), create("group", "New group"))),
    [...parts].filter((part) => part && entries(part).length).map((part) =>
      h("details", { open: Boolean(wanted) || FIRST_PARTS.includes(part) }, h("summary", {}, part), entries(part))));
}

search.addEventListener("input", renderPalette);
