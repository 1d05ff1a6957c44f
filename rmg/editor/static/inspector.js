// Forms for the selected box, wire or block.

import { open, removeSelected } from "./canvas.js";
import { button, byId, fill, h } from "./dom.js";
import { edit, show, state } from "./store.js";

const inspector = byId("inspector");
let shown;

function field({ label, value, hint }, request, locked) {
  const onchange = (event) => {
    shown = null;
    event.target.dataset.sent = "yes";
    edit({ ...request, value: event.target.value });
  };
  const common = { placeholder: hint, disabled: locked, onchange, spellcheck: "false", "data-field": JSON.stringify(request) };
  const long = value.length > 28 || value.includes("\n");
  const onkeydown = (event) => event.key === "Enter" && !event.shiftKey && event.target.blur();
  const input = long ? h("textarea", { ...common, onkeydown, rows: Math.min(8, 1 + Math.ceil(value.length / 28)) }, value) : h("input", { ...common, value });
  return h("label", {}, h("span", {}, label), input);
}

const groups = (form, box, locked) => form.map(({ title, removable, fields }, group) => h("fieldset", {},
  h("legend", {}, title,
    removable && !locked && button("×", () => edit({ do: "drop", box, group }), { "aria-label": `Remove ${title}`, class: "quiet" })),
  fields.filter((one) => one.value || !locked).map((one) => field(one, { do: "set", box, group, field: fields.indexOf(one) }, locked))));

function toggle(path, mode) {
  const name = `${path}.${mode}`;
  const others = state.failed.filter((one) => one.slice(0, one.lastIndexOf(".")) !== path);
  const active = state.failed.includes(name);
  return button(mode, () => show({ failed: active ? others : [...others, name] }), { "aria-pressed": `${active}`, "aria-label": name });
}

function boxForm(box, key, locked) {
  const failing = box.members.filter((member) => member.modes.length);
  return [
    h("h2", {}, box.title, h("small", {}, box.type || box.kind)),
    box.about && h("p", { class: "muted" }, box.about),
    h("div", { class: "row" }, box.type && button(`Open ${box.type}`, () => open(box)), !locked && button("Delete", removeSelected)),
    failing.length > 0 && h("fieldset", {}, h("legend", {}, "Inject a fault"),
      failing.map(({ path, modes }) => h("div", { class: "row faults" }, h("span", {}, path), modes.map((mode) => toggle(path, mode))))),
    box.kind === "instance" && h("fieldset", {}, h("legend", {}, "Instance"),
      field({ label: "name", value: box.title }, { do: "rename", box: key }, locked),
      field({ label: "replicas", value: box.replicas, hint: "1" }, { do: "replicate", box: key }, locked)),
    groups(box.form, key, locked),
  ];
}

function blockForm(block) {
  const copy = () => {
    const name = prompt("The name of the copy", `My${block.name}`);
    if (name) edit({ do: "create", name, kind: block.name });
  };
  const timed = block.form.some((group) => group.title === "Mission");
  return [
    h("h2", {}, block.name, h("small", {}, block.system ? "system" : "block")),
    block.from && h("div", { class: "row" }, button("Copy into this file", copy)),
    groups(block.form, "", Boolean(block.from)),
    block.system && h("div", { class: "row" },
      !timed && button("Set the mission time", () => edit({ do: "add", kind: "time" })),
      button("Add phases", () => edit({ do: "add", kind: "phases" }))),
  ];
}

export function renderInspector() {
  const { block, boxes, wires } = state.view;
  const box = boxes?.[state.selected];
  const wire = wires?.[state.wire];
  inspector.inert = !state.readable;
  if (shown === (shown = JSON.stringify([box ?? block, wire, state.failed]))) return;
  // Typing in the next field goes on while the last one's change comes back.
  const active = inspector.contains(document.activeElement) && document.activeElement;
  const typed = active?.dataset?.field && active.value !== active.defaultValue && !active.dataset.sent && active.value;
  fill(inspector,
    wire ? [h("h2", {}, wire.label, h("small", {}, "wire")), !block.from && button("Disconnect", removeSelected)]
      : box && box.kind !== "input" && box.kind !== "output" ? boxForm(box, state.selected, Boolean(block.from))
        : block && blockForm(block));
  const same = [...inspector.querySelectorAll("[data-field]")].find((one) => one.dataset.field === active?.dataset?.field);
  if (same) {
    same.focus();
    if (typed) same.setRangeText(typed, 0, same.value.length, "end");
  }
}
