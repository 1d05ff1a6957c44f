// The diagram: selecting, opening and wiring.

import { button, byId, fill, h } from "./dom.js";
import { edit, show, state, update } from "./store.js";

const canvas = byId("canvas");
let drawn;
let held = null;   // the pin that a wire is being drawn from
let fitted = true;

export function open(box) {
  if (!box?.type) return;
  show({ trail: [...state.trail, { block: box.type, instance: box.members[0]?.path ?? "" }], selected: "" });
}

export function removeSelected() {
  if (state.wire !== null) edit({ do: "disconnect", ...state.view.wires[state.wire] });
  else if (state.selected) edit({ do: "remove", box: state.selected });
}

export function release() {
  held?.element.classList.remove("held");
  held = null;
  delete canvas.dataset.wiring;
}

function pinAt(target) {
  const element = target.closest?.(".pin");
  return element && { element, ...element.dataset, box: element.closest(".box").dataset.box };
}

function touch(pin) {
  const other = held;
  release();
  if (other && other.side !== pin.side) {
    const [from, to] = pin.side === "in" ? [other, pin] : [pin, other];
    edit({ do: "connect", source: from.box, out: from.pin, target: to.box, into: to.pin });
  } else if (other?.element !== pin.element) {
    held = pin;
    pin.element.classList.add("held");
    canvas.dataset.wiring = pin.side;
  }
}

function choose(target) {
  const pin = pinAt(target);
  if (pin) return touch(pin);
  release();
  const wire = target.closest("[data-wire]")?.dataset.wire;
  update({ selected: target.closest("[data-box]")?.dataset.box ?? "", wire: wire === undefined ? null : Number(wire) });
}

canvas.addEventListener("pointerdown", (event) => choose(event.target));
canvas.addEventListener("pointerup", (event) => {
  const pin = pinAt(event.target);
  if (held && pin && pin.side !== held.side) touch(pin);
});
canvas.addEventListener("keydown", (event) => event.key === "Enter" && choose(event.target));
canvas.addEventListener("dblclick", (event) => pinAt(event.target) || open(state.view.boxes?.[state.selected]));
canvas.addEventListener("dragover", (event) => event.preventDefault());
canvas.addEventListener("drop", (event) => {
  event.preventDefault();
  const name = event.dataTransfer.getData("application/x-rmg-block");
  if (name) edit({ do: "place", name });
});

function renderBar(block) {
  const crumb = (text, depth) => button(text, () => show({ trail: state.trail.slice(0, depth), selected: "" }));
  const inner = state.trail.map((step, depth) => ["›", crumb(step.block, depth + 1)]);
  const pick = (event) => show({ trail: [...state.trail.slice(0, -1), { block: block.name, instance: event.target.value }] });
  const options = (block?.instances ?? []).map((path) => h("option", { selected: path === block.instance }, path));
  fill(byId("trail"), crumb(state.trail.length ? "Top" : block?.name ?? "Top", 0), inner,
    options.length > 1 && h("select", { "aria-label": "Instance", onchange: pick }, options),
    block?.from && h("span", { class: "muted" }, `read-only, from ${block.from}`));
  const add = (kind) => button(`Add ${kind}`, () => edit({ do: "add", kind }));
  const kinds = !block || block.from ? [] : block.system ? ["input", "condition"] : ["input", "output", !block.grouping && "failure"];
  const zoom = () => {
    fitted = !fitted;
    update();
  };
  fill(byId("tools"), kinds.filter(Boolean).map(add), state.view.svg && button(fitted ? "Full size" : "Fit", zoom));
}

function renderInjected() {
  const { holding } = state.view;
  const names = (conditions) => (conditions.length ? `fails: ${conditions.join(", ")}` : "works");
  fill(byId("injected"), holding && [
    h("span", {}, "With ", h("strong", {}, state.failed.join(", ")), " the system ", h("strong", {}, names(holding.now)),
      holding.recovered && `; once recovered it ${names(holding.recovered)}`),
    ["good", "bad", "nil"].map((kind) => h("span", { class: `key ${kind}` }, kind)),
    button("Clear faults", () => show({ failed: [] })),
  ]);
}

export function renderCanvas() {
  const { block, svg, boxes } = state.view;
  renderBar(block);
  renderInjected();
  if (drawn !== (drawn = `${svg}${svg ? "" : block?.text}`)) {
    release();
    const empty = svg && !Object.values(boxes).some((box) => box.kind === "instance");
    fill(canvas,
      svg ? new DOMParser().parseFromString(svg, "image/svg+xml").documentElement : h("pre", {}, block?.text ?? ""),
      empty && h("p", { class: "muted" }, "Click a block on the left to place it. Then draw wires from port to port."));
  }
  canvas.classList.toggle("fitted", fitted);
  canvas.classList.toggle("stale", !state.readable);
  for (const element of canvas.querySelectorAll("[data-box], [data-wire]")) {
    element.classList.toggle("selected", element.dataset.box === state.selected || element.dataset.wire === `${state.wire}`);
  }
}
