// The unreliability, and its curve.

import { button, byId, fill, h, s } from "./dom.js";
import { call, solve, state } from "./store.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [42, 288, 8, 118];
let shown;

function curve(points, mission) {
  const positive = points.filter(([, value]) => value > 0);
  if (positive.length < 2 || !mission) return null;
  const low = Math.floor(Math.log10(positive[0][1]));
  const high = Math.max(low + 1, Math.ceil(Math.log10(positive.at(-1)[3])));
  const x = (time) => LEFT + ((RIGHT - LEFT) * time) / mission;
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (Math.max(low, Math.log10(value)) - low)) / (high - low);
  const along = (column) => positive.map((point) => `${x(point[0])},${y(point[column])}`);
  const powers = [];
  for (let power = high; power >= low; power -= Math.ceil((high - low) / 5)) powers.push(power);
  return s("svg", { id: "curve", viewBox: "0 0 300 136", role: "img", "aria-label": "Unreliability over time" },
    powers.map((power) => [
      s("line", { x1: LEFT, x2: RIGHT, y1: y(10 ** power), y2: y(10 ** power) }),
      s("text", { x: LEFT - 5, y: y(10 ** power) + 3, "text-anchor": "end" }, power ? `1e${power}` : "1"),
    ]),
    [[0, "start"], [mission / 2, "middle"], [mission, "end"]].map(([time, anchor]) =>
      s("text", { x: x(time), y: 132, "text-anchor": anchor }, `${Number(time.toPrecision(5))} h`)),
    s("polygon", { points: [...along(3), ...along(2).reverse()].join(" ") }),
    s("polyline", { points: along(1).join(" ") }));
}

function solution(result) {
  const share = (value) => (result.unreliability ? `${((100 * value) / result.unreliability).toFixed(1)}%` : "");
  const { assumptions } = result;
  return [
    h("p", { class: "muted" }, `Unreliability at ${result.time} h${result.estimated ? ", an estimate" : ""}`),
    h("output", { id: "unreliability" }, result.shown),
    h("p", { class: "muted" }, `between ${result.bounds[0]} and ${result.bounds[1]}`),
    curve(result.curve, result.time),
    h("table", {}, Object.entries(result.conditions).map(([name, value]) =>
      h("tr", {}, h("td", {}, name), h("td", {}, value.toExponential(3)), h("td", {}, share(value))))),
    h("details", {}, h("summary", {}, `Method, and ${assumptions.length} assumption${assumptions.length === 1 ? "" : "s"}`),
      h("p", {}, result.method), assumptions.map(({ where, what, origin }) => h("p", {}, `${where}: ${what} (${origin})`))),
  ];
}

export function renderResult() {
  const { result, solving } = state;
  const faulty = [...state.problems, ...(result?.problems ?? [])].some((one) => one.severity === "error");
  if (shown === (shown = JSON.stringify([result, solving, faulty]))) return;
  const line = (...parts) => h("div", { class: "row waiting" }, parts);
  fill(byId("result"),
    solving ? line("Solving…", button("Cancel", () => call("cancel")))
      : result?.cancelled ? line("Cancelled.", button("Solve", solve))
        : result?.shown ? solution(result)
          : line(faulty ? "No result until the errors are mended." : "No result yet."));
}
