// On every page of the application: the runs that are going, and the parts of a page that change.

import { call, callsOf } from "./attention.js";
import { $, ask, banner, element, fill, headers, poll } from "./dom.js";
import "./forms.js";

let runs = [];
let shown = null;
let refreshedMs = Date.now();
const keyOf = (run) => `seen ${run.url} ${run.seq}`;

function line(run) {
  const link = Object.assign(element("a", `button ${run.urgent ? "primary large" : ""}`, run.urgent ? "Go to the run" : "Watch"), { href: run.url });
  const item = element("li", `banner row ${run.look}`, element("span", "grow", run.text), link);
  if (run.over) item.append(Object.assign(element("button", "", "Dismiss"), { onclick: () => localStorage.setItem(run.over, "yes") }));
  return item;
}

function words(run) {
  const name = `${run.recipe} on ${run.station}${run.simulated ? " (simulated)" : ""}`;
  const trouble = [...run.alarms.map((alarm) => alarm.text), run.stale, run.end?.text].filter(Boolean);
  const urgent = Boolean(trouble.length || run.prompt);
  const state = trouble.length ? trouble.join(" · ") : run.prompt ? `You are needed. ${run.prompt.text}` : run.holding ? `${run.doing}, until its time.` : `${run.doing} is running.`;
  return { url: run.url, urgent, text: `${name}: ${state}`, look: trouble.length ? "bad" : run.prompt ? "ask" : "quiet", over: !run.going && keyOf(run) };
}

async function fetched(url) {
  const response = await fetch(url);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

// The server has made every user's text safe already.
async function refreshPage() {
  const part = $("changing");
  if (part?.dataset.go) return location.replace(part.dataset.go);
  if (!part || !("refresh" in part.dataset)) return;
  if (Date.now() - refreshedMs < 1000 * (part.dataset.everyS ?? 0)) return;
  refreshedMs = Date.now();
  const fresh = (await fetched(location.href)).getElementById("changing");
  const inUse = part.querySelector("details[open]") && fresh && "refresh" in fresh.dataset;
  if (!fresh || fresh.outerHTML === shown || inUse) return;
  const focused = [...part.querySelectorAll("a, button, summary")].indexOf(document.activeElement);
  shown = fresh.outerHTML;
  part.replaceWith(fresh);
  fresh.querySelectorAll("a, button, summary")[focused]?.focus();
  if (fresh.dataset.go) location.replace(fresh.dataset.go);
}

poll(
  async () => {
    const answer = await ask("/attention", { headers: headers() });
    runs = answer.runs.filter((run) => run.url !== location.pathname && !localStorage.getItem(keyOf(run)));
    $("looking").hidden = answer.control;
    banner("lost", null);
    fill($("runs"), runs.map(words), line);
    call("others", runs.flatMap((run) => callsOf(run, run.url, true)), runs.some((run) => run.going));
  },
  (why) => {
    banner("lost", `${why} The program that serves these pages has stopped. Runs go on without it: start freezepoint again to see them.`);
    call("others", [{ flag: "STALE", key: "lost", rings: runs.some((run) => run.going) }]);
  },
);
if ($("changing")) poll(refreshPage, () => {});
for (const part of document.querySelectorAll("[data-load]")) {
  fetched(part.dataset.load).then((page) => part.replaceChildren(...page.body.children));
}
