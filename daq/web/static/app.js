// The parts of a page that change, or that come later.

import { $, poll } from "./dom.js";
import "./forms.js";

let shown = null;
let refreshedMs = Date.now();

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

if ($("changing")) poll(refreshPage, () => {});
for (const part of document.querySelectorAll("[data-load]")) {
  fetched(part.dataset.load).then((page) => part.replaceChildren(...page.body.children));
}
