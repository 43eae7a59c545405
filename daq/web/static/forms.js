// Sending a form with the token, and showing each fault beside its field.

import { $, confirmed, headers } from "./dom.js";

let unsaved = false;

function reveal(form) {
  for (const place of form.querySelectorAll("[data-fault]:not(:empty)")) {
    for (let part = place; part !== form; part = part.parentElement) {
      part.hidden = false;
      if (part.matches("details")) part.open = true;
    }
  }
}

function showFaults(form, faults) {
  const places = [...form.querySelectorAll("[data-fault]")], stray = [];
  for (const place of places) place.textContent = "";
  for (const field of form.elements) field.removeAttribute("aria-invalid");
  for (const [name, why] of Object.entries(faults)) {
    const place = places.find((each) => each.dataset.fault === name);
    if (!place) { stray.push(faults[""]?.includes(why) ? "" : `${name}: ${why}`); continue; }
    place.textContent = why;
    form.elements.namedItem(name)?.setAttribute?.("aria-invalid", "true");
  }
  reveal(form);
  const summary = places.find((each) => !each.dataset.fault);
  summary.textContent = [summary.textContent, ...stray].join(" ").trim();
  (form.querySelector("[aria-invalid]") ?? summary).focus();
}

async function send(form, url, body) {
  if (form.ariaBusy === "true") return;
  form.ariaBusy = "true";
  try {
    const response = await fetch(url, { method: "POST", headers: headers(), body });
    const { go, faults, question } = await response.json();
    if (question) {
      showFaults(form, {});
      const yes = await confirmed(question.lines, question.button);
      form.ariaBusy = "false";
      return yes && send(form, url, JSON.stringify({ ...JSON.parse(body), sure: question.seal }));
    }
    if (go) {
      unsaved = false;
      return location.assign(go);
    }
    showFaults(form, faults);
  } catch {
    showFaults(form, { "": "There was no answer, so this may not have been done. Is freezepoint still running?" });
  }
  form.ariaBusy = "false";
}

function upload(form, file) {
  const limit_MB = Number(form.dataset.limitMb);
  if (file.size > limit_MB * 1e6) showFaults(form, { "": `The file is larger than the limit of ${limit_MB} MB.` });
  else send(form, `${form.getAttribute("action")}?${new URLSearchParams({ name: file.name })}`, file);
}

function uploadChosen(field) {
  if (field.files.length) upload(field.form, field.files[0]);
  field.value = "";
}

const given = new Map(Object.entries(JSON.parse(document.querySelector("[data-given]")?.dataset.given ?? "{}")));
const entryFor = (form, name) => form.elements.namedItem(name.replace(/[^.]*$/, "entry"));

// What the chosen entry of the register gives for a field, if it does.
function givenFor(form, name) {
  return given.get(entryFor(form, name)?.value)?.[name.split(".").pop()];
}

// A field that does not apply is hidden, unless something stands in it that saving would keep.
function showWhatApplies(form) {
  for (const part of form.querySelectorAll("[data-only], [data-part]")) {
    const { only, onlyFor } = part.dataset, own = part.querySelector("[name]");
    const deciding = only && (givenFor(form, only) ?? form.elements.namedItem(only)?.value ?? "");
    const applies = !only || new RegExp(`^(${onlyFor})$`, "i").test(deciding);
    const isGiven = givenFor(form, own.name) !== undefined;
    const isReplaced = isGiven && !entryFor(form, own.name).selectedOptions[0].defaultSelected;
    part.hidden = isReplaced || ((!applies || isGiven) && !(own.type === "checkbox" ? own.checked : own.value));
  }
}

addEventListener("submit", (event) => {
  const form = event.target;
  // Somebody who may only look still gets the analysis, but their answers are not kept.
  if (form.getAttribute("method") !== "post" && !("remember" in form.dataset && headers().Authorization && $("looking").hidden)) return;
  event.preventDefault();
  const fields = [...form.querySelectorAll("[name]")];
  const typed = fields.map((field) => [field.name, field.type === "checkbox" && !field.checked ? "" : field.value]);
  send(form, form.getAttribute("action"), JSON.stringify(Object.fromEntries(typed)));
});

addEventListener("input", ({ target }) => {
  const { form } = target;
  if (form?.matches("[data-guard]")) {
    unsaved = true;
    showWhatApplies(form);
  }
  if (form?.matches("[data-plan]") && $("plan")) {
    $("outdated").hidden = false;
    $("plan").inert = true;
  }
});

addEventListener("change", ({ target }) => {
  if (target.matches("[data-reload]")) {
    const chosen = [...target.form.querySelectorAll("[data-reload]")].map((each) => [each.name, each.value]);
    sessionStorage.setItem("focus", target.name);
    location.search = new URLSearchParams(chosen);
  }
  if (target.type === "file") uploadChosen(target);
});

const drop = document.querySelector("form.drop");
if (drop) {
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length) upload(drop, event.dataTransfer.files[0]);
  });
}
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
addEventListener("pageshow", () => document.querySelectorAll("form").forEach((form) => { form.ariaBusy = "false"; }));
document.querySelectorAll("[data-guard]").forEach(showWhatApplies);
document.querySelectorAll("form").forEach(reveal);
document.querySelectorAll("[type=file]").forEach(uploadChosen); // one may have been chosen while this script was loading
document.getElementsByName(sessionStorage.getItem("focus"))[0]?.focus();
sessionStorage.removeItem("focus");
