// One run: its state in words, and the operator's controls.

import { call, callsOf, setTitle } from "./attention.js";
import { chartQuery, draw } from "./charts.js";
import { $, ask, banner, element, fill, headers, poll, showStale, timeOf } from "./dom.js";

const REPLY_MS = 10000;
let state = null;
let answeredKey = null;
let replyTimer = null;
let seenGoing = false;

const SIGNS = { done: "✓", now: "▶", "to come": "○", stopped: "■", "not run": "–" };
const at = (t_s, seconds) => timeOf(state.epoch_s + t_s, seconds);

function tile(id, [head, ...rest], ...more) {
  const detail = [rest.join(", "), ...more].filter(Boolean).join(" · ");
  fill($(id), [head, detail], (part, index) => (index ? part : element("strong", "", part)));
}

function showCondition(stale) {
  const condition = stale ? "stale" : state.end ? "ended" : state.paused ? "paused" : "live";
  fill($("condition"), [condition]);
  $("condition").className = `badge ${{ live: "live", ended: "" }[condition] ?? "warn"}`;
  setTitle([state?.simulated && "SIMULATED", $("title").textContent].filter(Boolean).join(" · "));
  seenGoing ||= condition === "live" || condition === "paused";
  call("this", callsOf({ alarms: [], ...state, stale }, "this", seenGoing), condition !== "ended");
  showStale(stale);
}

function alarmLine(alarm) {
  const help = Object.assign(element("a", "", "What to do"), { href: `/manual/alarms.html#${alarm.cause}`, target: "_blank" });
  return element("li", `banner ${alarm.acknowledged ? "warn" : "bad"}`, alarm.text, alarm.acknowledged ? " (acknowledged). " : " ", help);
}

function showSteps() {
  const list = $("steps"), before = list.querySelector(".now")?.value;
  const steps = state.steps.map(({ start_s, ...step }) => ({ ...step, time: start_s === null ? "" : `${step.state === "to come" ? "≈ " : ""}${at(start_s)}` }));
  fill(list, steps, (step) => {
    const sign = Object.assign(element("span", "", SIGNS[step.state]), { role: "img", ariaLabel: step.state });
    const words = element("span", "", step.name, step.operator ? element("strong", "", " (you)") : "");
    return Object.assign(element("li", step.state.replace(" ", "-"), sign, words, element("time", "", step.time)), { value: step.number, title: step.text });
  });
  const now = list.querySelector(".now");
  if (now && now.value !== before) list.scrollTop = now.offsetTop - list.clientHeight / 2;
  fill($("ends"), [state.end_s && !state.stale ? `It should end about ${at(state.end_s)}.` : ""]);
}

function show() {
  const { end, prompt, alarms } = state;
  fill($("title"), [`${state.recipe} · ${state.station}`]);
  $("simulated").hidden = !state.simulated;
  showCondition(state.stale);
  const unsafe = end?.safe === false ? ". NOT SAFE: the furnace did not take its standby set-point." : "";
  banner("end", end && end.text + unsafe);
  banner("left", end?.furnaces);
  $("end").classList.toggle("bad", Boolean(end) && end.status !== "complete");
  fill($("alarms"), alarms, alarmLine);
  fill($("now"), [`${end ? "ended" : "last reading"} ${at(state.now_s, true)}${state.simulated ? ", simulated time" : ""}`]);
  if ($("resume")) $("resume").hidden = !state.resumable;
  const asked = prompt && !state.stale && $("prompt").hidden;
  $("prompt").hidden = !prompt || state.resumable === true;
  if (asked) $("prompt").scrollIntoView({ block: "nearest" });
  fill($("prompt-text"), [prompt?.text ?? ""]);
  $("done").disabled = prompt?.key === answeredKey;
  tile("step", state.tiles.step, state.step_detail);
  for (const id of ["thermometer", "furnace", "r0", "forecast"]) tile(id, state.tiles[id]);
  tile("operator", state.operator_s === null ? [state.operator] : [`about ${at(state.operator_s)}`, state.operator]);
  showSteps();
  $("controls").hidden = $("answer").hidden = !state.control || Boolean(end) || state.resumable === true;
  $("extend").hidden = !state.extendable;
  $("go").hidden = !state.holding;
  $("steer").hidden = !state.steerable;
  banner("refusal", state.refusal);
  banner("uncalibrated", state.uncalibrated);
  const unheard = !$("controls").hidden && alarms.some((alarm) => !alarm.acknowledged), fresh = unheard && $("ack").hidden;
  $("ack").hidden = !unheard;
  if (fresh) $("alarms").scrollIntoView({ block: "nearest" });
  fill($("pause"), [state.paused ? "Continue" : "Pause"]);
  fill($("events"), [...state.events].reverse(), (event) =>
    element("li", event.kind, element("time", "", at(event.t_s, true)), element("span", "", event.text)));
  draw(state);
}

async function send(line, prompt_seq = null) {
  clearTimeout(replyTimer);
  try {
    await ask("command", { method: "POST", headers: headers(), body: JSON.stringify({ line, prompt_seq }) });
  } catch (error) {
    $("reply").className = "banner bad";
    $("reply").textContent = error.refused ? `Refused: ${error.message}` : "No reply: the command may not have arrived.";
    return false;
  }
  $("reply").className = "";
  $("reply").textContent = `Sent “${line.split(" ")[0]}”. The run acts on it at its next reading.`;
  replyTimer = setTimeout(() => $("reply").replaceChildren(), REPLY_MS);
  return true;
}

$("answer").onsubmit = async (event) => {
  event.preventDefault();
  const { seq, key } = state.prompt;
  if (!(await send(`done ${$("answer-text").value}`, seq))) return;
  answeredKey = key;
  $("answer").reset();
  $("done").disabled = state.prompt?.key === key;
};
$("note").onsubmit = async (event) => {
  event.preventDefault();
  if (await send(`note ${$("note-text").value}`)) $("note").reset();
};
$("steer").onsubmit = async (event) => {
  event.preventDefault();
  if (await send(`${$("steer-kind").value} ${$("steer-value").value}`)) $("steer-value").value = "";
};
$("extend").onclick = () => send("extend 1h");
$("skip").onclick = () => {
  const step = state.steps.find((each) => each.state === "now");
  $("skip-text").textContent = `The run goes on without the rest of this: ${state.step_detail}`;
  // The run may have moved on while the question stood.
  $("skip-now").onclick = () => step?.number === state.steps.find((each) => each.state === "now")?.number && send("skip");
  $("confirm-skip").showModal();
};
$("go").onclick = () => send("go");
$("measure").onclick = () => send("measure");
$("pause").onclick = () => send(state.paused ? "continue" : "pause");
$("ack").onclick = () => send("ack");
$("abort").onclick = () => $("confirm").showModal();
$("abort-now").onclick = () => send("abort from the live page");
poll(
  async () => {
    state = await ask(`state${chartQuery()}`, { headers: headers() });
    show();
  },
  // A run takes its server with it when it ends, and what it left is final.
  (why) => state?.end || showCondition(why),
);
