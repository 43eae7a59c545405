// On every page, the manual and the reports too: the runs that are going, and those that call for somebody.

import { bar, call, callsOf } from "./attention.js";
import { $, ask, element, fill, headers, poll } from "./dom.js";

const calling = Object.assign(element("ul", ""), { id: "calls", ariaLabel: "Calls", ariaLive: "assertive" });
bar.prepend(calling);
let runs = [];
const keyOf = (run) => `seen ${run.url} ${run.seq}`;

function line(notice) {
  const link = Object.assign(element("a", "button", notice.link), { href: notice.url });
  const item = element("li", `banner row ${notice.look}`, element("span", "grow", notice.text), link);
  if (notice.over) item.append(Object.assign(element("button", "", "Dismiss"), { onclick: () => localStorage.setItem(notice.over, "yes") }));
  return item;
}

const nameOf = (run) => `${run.recipe} on ${run.station}${run.simulated ? " (simulated)" : ""}`;

function quiet(run) {
  const state = run.paused ? " is paused" : run.holding ? ", until its time" : run.measuring ? " is running, and measuring" : " is running";
  return { url: run.url, link: "Watch", look: "quiet", text: `${nameOf(run)}: ${run.doing}${state}.` };
}

// A prompt has a line of its own, so that no alarm hides it.
function urgent(run) {
  const alarms = run.alarms.filter(({ text }) => !run.end?.text.endsWith(text.slice(text.indexOf(": "))));
  const trouble = [run.end?.text, ...alarms.map((alarm) => alarm.text), run.stale].filter(Boolean);
  const about = { url: run.url, link: "Go to the run" };
  return [
    run.prompt && run.going && { ...about, look: "ask", part: "prompt", text: `You are needed: ${nameOf(run)}. ${run.prompt.text}` },
    trouble.length && { ...about, look: "bad", part: "alarms", text: `${trouble.join(" · ")} (${nameOf(run)})`, over: !run.going && keyOf(run) },
  ].filter(Boolean);
}

// On a run's own page, a notice stands in for what has been scrolled away.
function outOfView(run) {
  const isAway = (part) => {
    const { top, height } = $(part).getBoundingClientRect();
    return height > 0 && (top < bar.getBoundingClientRect().bottom - 40 || top > innerHeight - 60);
  };
  return urgent(run).filter(({ part }) => isAway(part)).map((notice) => ({ ...notice, url: `#${notice.part}`, link: "Show it", over: false }));
}

function show(lost) {
  const own = runs.filter((run) => run.url === location.pathname), others = runs.filter((run) => !own.includes(run));
  const notices = [...others.flatMap(urgent), ...own.flatMap(outOfView)].sort((a, b) => a.look.localeCompare(b.look));
  fill(calling, lost ? [lost] : notices, lost ? (text) => element("li", "banner warn", text) : line);
  if ($("runs")) fill($("runs"), lost ? [] : others.filter((run) => !urgent(run).length).map(quiet), line);
  const going = others.some((run) => run.going);
  call("others", lost ? [{ flag: "STALE", key: "lost", rings: going }] : others.flatMap((run) => callsOf(run, run.url, true)), going);
}

poll(
  async () => {
    const answer = await ask("/attention", { headers: headers() });
    runs = answer.runs.filter((run) => !localStorage.getItem(keyOf(run)));
    if ($("looking")) $("looking").hidden = answer.control;
    show(null);
  },
  // A run's own server ends with it, and its page says so itself.
  (why) => runs.some((run) => run.url === "/") || show(`${why} The program that serves these pages has stopped. Runs go on without it: start freezepoint again to see them.`),
);
