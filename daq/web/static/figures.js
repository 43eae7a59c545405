// Charts whose data come with their page: plateaus over one another, and a whole log.

import { CONFIG, colour, layout, levelRange, plain } from "./plotting.js";

const COLOURS = ["blue", "orange", "green", "red"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const chosen = (name) => document.querySelector(`select[name=${name}]`)?.value;
// A mean between two gaps has no line, and is drawn as a dot.
const alone = (values) => ({ mode: "lines+markers", marker: { size: values.map((_, at) => ((values[at - 1] ?? values[at + 1] ?? null) === null ? 4 : 0)) } });

function drawPlateaus(target) {
  const along = chosen("along") ?? "hours", absolute = chosen("from") === "point";
  const plateaus = JSON.parse(target.dataset.plateaus).filter((each) => !absolute || each.level_mK !== null);
  const lines = plateaus.map((each, index) => ({
    x: each[along], y: each.mK.map((mK) => (mK === null ? null : mK + (absolute ? each.level_mK : 0))), name: plain(each.name), ...alone(each.mK),
    line: { color: colour(COLOURS[index % COLOURS.length]), dash: DASHES[index % DASHES.length], width: 1.8 },
    hovertemplate: "%{y:.3f} mK at %{x:.2f}",
  }));
  const ends = lines.flatMap((line) => levelRange(line.y) ?? []);
  const range = ends.length ? [Math.min(...ends), Math.max(...ends)] : undefined;
  const unit = `mK from ${absolute ? "the fixed point" : target.dataset.origin}`;
  Plotly.react(target, lines, layout(along === "hours" ? "hours from its start" : "share of its length", unit, undefined, range), CONFIG);
}

for (const target of document.querySelectorAll("[data-plateaus]")) {
  drawPlateaus(target);
  addEventListener("change", () => drawPlateaus(target));
}
for (const target of document.querySelectorAll("[data-whole]")) {
  const { hours, values, unit } = JSON.parse(target.dataset.whole);
  const line = { x: hours, y: values, ...alone(values), line: { color: colour("blue"), width: 1.4 } };
  Plotly.react(target, [line], { ...layout("hours from the first reading", unit), showlegend: false }, CONFIG);
}
