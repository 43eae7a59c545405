// What every page needs. Text from a run is only ever set as text.

const PATIENCE_MS = 8000;
const POLL_MS = 1000;
const filled = new WeakMap();

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// Untouched while nothing changes, so that focus, selection and screen readers are left in peace.
export function fill(target, items, make = (text) => text) {
  const key = JSON.stringify(items);
  if (filled.get(target) !== key) target.replaceChildren(...items.map(make));
  filled.set(target, key);
}

export function banner(id, text) {
  $(id).hidden = !text;
  fill($(id), [text ?? ""]);
}

export function showStale(why) {
  banner("stale", why);
  document.body.classList.toggle("stale", Boolean(why));
}

export function clock(t_s) {
  const whole = Math.max(0, Math.round(t_s));
  const two = (n) => String(Math.floor(n)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

// Every page gives its times in the laboratory's zone, wherever the browser is.
const formats = {};

export function timeOf(epoch_s, seconds = false) {
  const parts = { timeZone: document.body.dataset.zone, weekday: "short", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  formats[seconds] ??= new Intl.DateTimeFormat("en-GB", { ...parts, ...(seconds && { second: "2-digit" }) });
  return formats[seconds].format(epoch_s * 1000).replace(",", "");
}

// Resolves to whether the answer is yes.
export function confirmed(lines, yes, no = "Cancel", id = "yes") {
  const button = (text, look, more) => Object.assign(element("button", look, text), more);
  const buttons = [button(no, "", { autofocus: true }), button(yes, "danger", { value: "yes", id })];
  const form = Object.assign(element("form", "row", ...buttons), { method: "dialog" });
  const dialog = element("dialog", "", element("h2", "", "Are you sure?"), ...lines.map((text) => element("p", "", text)), form);
  document.body.append(Object.assign(dialog, { ariaLabel: "Are you sure?" }));
  dialog.showModal();
  return new Promise((done) => { dialog.onclose = () => { dialog.remove(); done(dialog.returnValue === "yes"); }; });
}

// The application has many pages, and a link may be opened in a new tab.
const store = () => ("app" in document.body.dataset ? localStorage : sessionStorage);

// Out of the address bar, so that passing on the address passes on no control.
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  store().setItem("token", encodeURIComponent(token));
  history.replaceState(null, "", location.pathname + location.search);
}

addEventListener("hashchange", takeToken);
takeToken();

export function headers() {
  const token = store().getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

export async function ask(url, options) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { refused: true });
  return response.status === 204 ? null : response.json();
}

export async function poll(refresh, lost) {
  let heard = null;
  // A browser slows the timers of a hidden tab to one a minute, but not a worker's.
  const timer = new Worker("/static/timer.js");
  for (;;) {
    const pause = new Promise((done) => { timer.onmessage = done; timer.postMessage(POLL_MS); });
    try {
      await refresh();
      heard = new Date();
    } catch (error) {
      const since = heard ? ` What is shown is from ${timeOf(heard / 1000, true)}.` : "";
      lost((error.refused ? `${error.message}.` : "No connection.") + since);
    }
    await pause;
  }
}
