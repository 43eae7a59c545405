// One run: its state in words, and the operator's controls.

import { call, callsOf, setTitle } from "./attention.js";
import { chartQuery, draw } from "./charts.js";
import { $, ask, banner, confirmed, element, fill, headers, poll, showStale, timeOf } from "./dom.js";

const REPLY_MS = 10000;
let state = null;
let answeredKey = null;
let replyTimer = null;
let seenGoing = false;
let awaited = null; // the command that the run has yet to judge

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
  fill($("now"), [`${end ? "ended" : "last reading"} ${at(state.now_s, true)}${state.simulated ? ", simulated time" : ""} (${document.body.dataset.zone})`]);
  if ($("resume")) $("resume").hidden = !state.resumable;
  const asked = prompt && !state.stale && $("prompt").hidden;
  $("prompt").hidden = !prompt || state.resumable === true;
  if (asked) $("prompt").scrollIntoView({ block: "nearest" });
  fill($("prompt-text"), [prompt?.text ?? ""]);
  $("done").disabled = prompt?.key === answeredKey;
  tile("step", state.tiles.step, state.step_detail);
  for (const id of ["thermometer", "furnace", "forecast"]) tile(id, state.tiles[id]);
  tile("r0", state.measuring ? ["measuring now…", state.tiles.r0.length > 1 ? `before: ${state.tiles.r0[0]}` : ""] : state.tiles.r0);
  tile("operator", state.operator_s === null ? [state.operator] : [`about ${at(state.operator_s)}`, state.operator]);
  showSteps();
  $("controls").hidden = $("answer").hidden = !state.control || Boolean(end) || state.resumable === true;
  $("extend").hidden = !state.extendable;
  $("go").hidden = !state.holding;
  $("steer").hidden = !state.steerable;
  $("skip").hidden = $("abort").hidden = state.watching;
  $("finish").hidden = !state.watching;
  if (awaited && (state.command_seq > awaited.seq || end)) {
    const { word } = awaited;
    awaited = null;
    reply(state.refusal || end ? "" : `The run has accepted “${word}”.`);
  }
  banner("refusal", awaited ? null : state.refusal);
  banner("uncalibrated", state.uncalibrated);
  const unheard = !$("controls").hidden && alarms.some((alarm) => !alarm.acknowledged), fresh = unheard && $("ack").hidden;
  $("ack").hidden = !unheard;
  if (fresh) $("alarms").scrollIntoView({ block: "nearest" });
  fill($("pause"), [state.paused ? "Continue" : "Pause"]);
  fill($("events"), [...state.events].reverse(), (event) =>
    element("li", event.kind, element("time", "", at(event.t_s, true)), element("span", "", event.text)));
  draw(state);
}

function reply(text, look = "") {
  clearTimeout(replyTimer);
  Object.assign($("reply"), { className: look, textContent: text });
  if (!look && !awaited) replyTimer = setTimeout(() => $("reply").replaceChildren(), REPLY_MS);
}

async function send(line, prompt_seq = null, sure = false) {
  const seq = state.command_seq, word = line.split(" ")[0];
  try {
    const answer = await ask("command", { method: "POST", headers: headers(), body: JSON.stringify({ line, prompt_seq, sure }) });
    if (answer?.question) return (await confirmed([answer.question], "Set it all the same")) && send(line, prompt_seq, true);
  } catch (error) {
    reply(error.refused ? `Refused: ${error.message}` : "No reply: the command may not have arrived.", "banner bad");
    return false;
  }
  awaited = { seq, word };
  reply(`Waiting for the run to take “${word}”, at its next reading…`);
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
$("skip").onclick = async () => {
  const present = () => state.steps.find((each) => each.state === "now")?.number, asked = present();
  // The run may have moved on while the question stood.
  if (await confirmed([`The run goes on without the rest of this: ${state.step_detail}`], "Skip the step", "Keep to it", "skip-now") && asked === present()) send("skip");
};
$("go").onclick = () => send("go");
$("measure").onclick = () => send("measure");
$("pause").onclick = () => send(state.paused ? "continue" : "pause");
$("ack").onclick = () => send("ack");
$("abort").onclick = async () =>
  (await confirmed(["The furnace goes to standby, and a plateau under way is lost."], "Abort the run", "Keep running", "abort-now")) && send("abort from the live page");
$("finish").onclick = async () =>
  (await confirmed(["The readings end here, and the run is complete. The furnace is left as it is."], "End the run", "Keep watching")) && send("abort from the live page");
poll(
  async () => {
    state = await ask(`state${chartQuery()}`, { headers: headers() });
    show();
  },
  // A run takes its server with it when it ends, and what it left is final.
  (why) => state?.end || showCondition(why),
);
