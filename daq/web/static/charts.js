// The two charts of a run. Their zoom is kept here, so that no update resets it.

import { $, element, fill, timeOf } from "./dom.js";
import { CONFIG, colour, layout, levelRange, plain } from "./plotting.js";

const MARKS = { step: ["soft", "triangle-down"], phase: ["green", "diamond"], prompt: ["blue", "square"], alarm: ["red", "x"], gap: ["red", "x"] };
const LINES = {
  thermometer: ["blue", 1.6, "solid", "thermometer"], furnace: ["orange", 1.6, "dash", "furnace"],
  mean: ["blue", 2, "solid", "running mean of 30"], readings: ["pale", 1, "solid", "readings"],
};
const TICKS_MIN = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 5760, 11520];
const MOST_ADDED = 400; // points; after that the server thins the lines anew
const dark = matchMedia("(prefers-color-scheme: dark)");
const zooms = { plateau: {}, whole: {} }; // x in hours, y in the chart's unit
const listening = new Set();
let drawn = null;
let state = null;
let added = 0;
let pressed = false;

const hours = (times_s) => times_s.map((t_s) => (t_s === null ? null : t_s / 3600));
const times = (times_s) => times_s.map((t_s) => t_s === null ? "" : timeOf(state.epoch_s + t_s, true).slice(-8));

// The axis runs in elapsed hours, so that a change of summer time cannot fold it. Only its labels are clock times.
function clockTicks(id, [from_h, to_h]) {
  const most = Math.max(2, $(id).clientWidth / 110);
  const step_s = 60 * (TICKS_MIN.find((min) => (to_h - from_h) * 60 / min <= most) ?? (to_h - from_h) * 60 / most);
  const since_midnight_s = timeOf(state.epoch_s + from_h * 3600, true).slice(-8).split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
  const midnight_s = Math.floor(state.epoch_s + from_h * 3600) - since_midnight_s;
  const offset_s = state.epoch_s - midnight_s + 86400 * Math.round(midnight_s / 86400);
  const ticks_s = [];
  for (let t_s = Math.ceil((from_h * 3600 + offset_s) / step_s) * step_s - offset_s; t_s <= to_h * 3600; t_s += step_s) ticks_s.push(t_s);
  return { tickvals: hours(ticks_s), ticktext: ticks_s.map((t_s) => timeOf(state.epoch_s + t_s + 0.5)), tickangle: 0 };
}

function trace(curve, look, y, unit, name) {
  const [tint, width, dash, usual] = LINES[look] ?? ["green", 1.6, "dot", look];
  return {
    x: hours(curve.t_s), y, text: times(curve.t_s), mode: "lines", name: plain(name ?? usual),
    line: { color: colour(tint), width, dash }, hovertemplate: `%{y:.4f} ${unit} at %{text}<extra></extra>`,
  };
}

function plot(id, traces, unit, span_h, y, more = {}) {
  const x = zooms[id].x ?? span_h, frame = layout("", unit, x, zooms[id].y ?? y);
  Plotly.react(id, traces, { ...frame, xaxis: { ...frame.xaxis, ...clockTicks(id, x) }, ...more }, CONFIG);
  if (!listening.has(id)) $(id).on("plotly_relayout", (change) => keepZoom(id, change));
  listening.add(id);
}

function drawWhole() {
  const lines = state.curves.filter((curve) => curve.t_s.length).map((curve) =>
    trace(curve, curve.site === "main" ? curve.of : "other", curve.t_C, "°C", curve.site === "main" ? curve.of : `${curve.of}, ${curve.site}`));
  const x = hours(state.marks.map((mark) => mark.t_s));
  const marks = {
    x, y: x.map(() => 0.97), yaxis: "y2", mode: "markers", showlegend: false, hoverinfo: "text",
    text: state.marks.map((mark) => plain(mark.text.slice(0, 90))),
    marker: { size: 9, symbol: state.marks.map((mark) => MARKS[mark.kind][1]), color: state.marks.map((mark) => colour(MARKS[mark.kind][0])) },
  };
  const known = state.curves.flatMap((curve) => curve.t_C).filter((value) => value !== null);
  const low = Math.min(...known), high = Math.max(...known), room = Math.max(0.1 * (high - low), 0.01);
  const [from_h, to_h] = hours(state.focus.span_s);
  const shapes = [{ type: "rect", x0: from_h, x1: to_h, yref: "paper", y0: 0, y1: 1, fillcolor: colour("pale"), opacity: 0.25, line: { width: 0 }, layer: "below" }];
  const yaxis2 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
  plot("whole", [...lines, marks], "°C", [0, Math.max(state.now_s, 60) / 3600], known.length ? [low - room / 2, high + room] : undefined, { yaxis2, shapes });
}

function drawFocus() {
  const { title, level, lines, points, origin_C, less_K, unit, span_s, remark } = state.focus;
  fill($("plateau-title"), [title]);
  fill($("remark"), [remark]);
  const scaled = (t_C, less) => (t_C === null ? null : level ? (t_C - less - origin_C) * 1e3 : t_C);
  const traces = lines.map((line) =>
    trace(line, level && line.of === "thermometer" ? "readings" : line.of, line.t_C.map((t_C) => scaled(t_C, less_K)), level ? "mK" : "°C"));
  const range = level ? levelRange(traces[0]?.y ?? []) : undefined;
  if (points.length) {
    traces.push({
      ...trace({ t_s: points.map((point) => point.t_s) }, "mean", points.map((point) => scaled(point.t_C, 0)), "mK", "zero current, ± 2u"),
      mode: "markers", marker: { color: colour("orange"), symbol: "diamond", size: 10 },
      error_y: { array: points.map((point) => 2 * point.u_mK), color: colour("orange") },
    });
  }
  plot("plateau", traces, unit, hours([span_s[0], Math.max(span_s[1], span_s[0] + 60)]), range);
}

function keepZoom(id, change) {
  for (const axis of ["x", "y"]) {
    if (change[`${axis}axis.autorange`]) delete zooms[id][axis];
    else if (Object.keys(change).some((key) => key.startsWith(`${axis}axis.range`))) zooms[id][axis] = [...$(id).layout[`${axis}axis`].range];
  }
}

function move(shift, scale) {
  if (!listening.has("plateau")) return;
  const [from, to] = $("plateau").layout.xaxis.range;
  const middle = (from + to) / 2 + shift * (to - from), half = ((to - from) / 2) * scale;
  if (half > 1e-3 && half < 1e4) zooms.plateau = { x: [middle - half, middle + half] };
  drawFocus();
}

export function chartQuery() {
  const query = new URLSearchParams({ drawn: state && added < MOST_ADDED ? state.drawn : "", after_s: state?.now_s ?? 0 });
  const span_s = zooms.plateau.x?.map((h) => h * 3600);
  if (span_s) for (const [name, t_s] of [["from_s", Math.min(...span_s)], ["to_s", Math.max(...span_s)]]) query.set(name, t_s);
  if ($("chapter").value) query.set("chapter_s", $("chapter").value);
  return `?${query}`;
}

// A tail overlaps what is drawn already.
function joined(old, tail) {
  const last_s = old.t_s.findLast((t_s) => t_s !== null) ?? -1;
  const from = tail.t_s.findLastIndex((t_s) => t_s !== null && t_s <= last_s) + 1;
  added += tail.t_s.length - from;
  return { ...old, t_s: old.t_s.concat(tail.t_s.slice(from)), t_C: old.t_C.concat(tail.t_C.slice(from)) };
}

export function draw(latest = state) {
  if (latest !== state && latest.tails) {
    latest.curves = latest.curves.map((tail, index) => joined(state.curves[index], tail));
    latest.focus.lines = latest.focus.lines.map((tail, index) => joined(state.focus.lines[index], tail));
  } else if (latest !== state) added = 0;
  state = latest;
  const chosen = $("chapter").value, first = { title: state.end ? "Choose a phase…" : "Follow the run", from_s: "" };
  fill($("chapter"), [first, ...state.chapters], ({ title, from_s }) =>
    Object.assign(element("option", "", from_s === "" ? title : `${title}, ${timeOf(state.epoch_s + from_s)}`), { value: from_s, selected: `${from_s}` === chosen }));
  const key = JSON.stringify([state.seq, state.drawn, zooms, dark.matches, innerWidth]);
  if (key === drawn || pressed || document.hidden) return; // redrawing would end a drag
  drawn = key;
  drawFocus();
  drawWhole();
}

$("earlier").onclick = () => move(-0.5, 1);
$("later").onclick = () => move(0.5, 1);
$("zoom-in").onclick = () => move(0, 0.5);
$("zoom-out").onclick = () => move(0, 2);
$("zoom-reset").onclick = $("chapter").onchange = () => { zooms.plateau = {}; zooms.whole = {}; };
dark.onchange = () => state && draw();
addEventListener("pointerdown", (event) => { pressed = !event.button && Boolean(event.target.closest(".chart")); }, true);
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => { pressed = false; });
