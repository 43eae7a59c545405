// Calling the operator: by the tab's title, and by sound.

import { element } from "./dom.js";

const ORDER = ["ALARM", "OPERATOR", "STALE"];
const RING_EVERY_MS = 3000;
const calls = new Map(); // by source, each a list of { flag, key, rings }
const silenced = new Set();
const audio = new AudioContext();
let title = document.title;
let rung = 0;
let wanted = false;

// In the page's flow, so that it covers no button. While anything calls, it stays in view.
const sound = Object.assign(element("button", ""), { id: "sound", type: "button", hidden: true });
export const bar = Object.assign(element("div", "", sound), { id: "attention" });
document.body.prepend(bar);
new ResizeObserver(() => { document.documentElement.style.scrollPaddingTop = `${bar.offsetHeight + 8}px`; }).observe(bar);

// A browser puts no tab to sleep that holds a lock.
navigator.locks?.request(`freezepoint ${Math.random()}`, () => new Promise(() => {}));

const ringing = () => [...calls.values()].flat().filter((call) => call.rings && !silenced.has(call.key));

function ring(pitches_Hz) {
  pitches_Hz.forEach((pitch_Hz, index) => {
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: pitch_Hz });
    tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.25 * index);
    tone.stop(audio.currentTime + 0.25 * index + 0.2);
  });
}

function show() {
  const flags = [...calls.values()].flat().map((call) => call.flag);
  document.title = [...ORDER.filter((flag) => flags.includes(flag)), title].filter(Boolean).join(" · ");
  const loud = ringing(), blocked = audio.state !== "running";
  // Once shown it stays, or the page would move under a finger.
  sound.hidden &&= !(loud.length || (blocked && wanted));
  sound.disabled = !(blocked || loud.length);
  sound.className = loud.length ? "ringing" : "";
  sound.textContent = blocked ? "Sound is off. Click to turn it on." : loud.length ? "Silence" : "Sound is on";
  if (loud.length && !blocked && Date.now() - rung > RING_EVERY_MS) {
    rung = Date.now();
    ring(loud.some((call) => call.flag !== "OPERATOR") ? [988, 659, 988, 659] : [659, 880]);
  }
}

export function setTitle(text) {
  title = text;
}

// What a run asks of the operator. A state that was there before the page was opened, and is over, makes no sound.
export function callsOf(run, id, seenGoing) {
  return [
    ...run.alarms.filter((alarm) => !alarm.acknowledged).map((alarm) => ({ flag: "ALARM", key: `${id} ${alarm.seq}`, rings: seenGoing })),
    ...run.alarms.map(() => ({ flag: "ALARM" })),
    ...(run.prompt && !run.stale ? [{ flag: "OPERATOR", key: `${id} ${run.prompt.seq}`, rings: true }] : []),
    ...(run.stale ? [{ flag: "STALE", key: `${id} stale ${run.seq}`, rings: seenGoing }] : []),
  ];
}

export function call(source, list, going) {
  calls.set(source, list);
  if (going) wanted = true;
  show();
}

sound.onclick = () => {
  if (sound.textContent === "Silence") for (const { key } of ringing()) silenced.add(key);
  audio.resume().then(show);
};
// A browser allows sound only after the user has done something on the page.
for (const name of ["click", "keydown"]) addEventListener(name, () => audio.resume());
