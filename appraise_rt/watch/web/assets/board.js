// Draws what board.json says. Text from the broker only ever becomes a text node.
"use strict";

const POLL_MS = 1000;
const LOST_MS = 6000; // with no answer for so long, nothing on the page stands for the present
const SVG = "http://www.w3.org/2000/svg";

let latest = null;
let heard = null; // by two clocks: one can be set, and the other stops while a phone sleeps
let drawn = new Map(); // by each card's data, its element
let announced = new Set(); // the cases at high risk that have sounded
let audio = null;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

function drawing(tag, attributes) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function chart({ trend, doubted, span, joined, label }) {
  if (!trend.length) return null;
  const doubts = new Set(doubted);
  const trusted = (step) => trend[step] != null && !doubts.has(step);
  const good = trend.filter((_, step) => trusted(step));
  const scaled = good.length ? good : trend.filter((value) => value !== null);
  const low = Math.min(...scaled), high = Math.max(...scaled);
  const range = Math.max(span, high - low);
  const y = (value) => Math.max(0, Math.min(20, 10 - 18 * (value - (low + high) / 2) / range));
  const paths = { axis: `M0 22H${trend.length - 1}`, line: "", points: "", doubts: "" };
  trend.forEach((value, step) => {
    if (value === null) return;
    const point = `${step} ${y(value).toFixed(1)}`;
    if (doubts.has(step)) paths.doubts += `M${point}h.001`;
    else if (!joined) paths.points += `M${point}h.001`;
    else paths.line += trusted(step - 1) ? `L${point}` : `M${point}h.001`;
  });
  paths.hollows = paths.doubts;
  const svg = drawing("svg", {
    viewBox: `0 0 ${trend.length - 1} 22`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": `${label} in the last 15 min: from ${low} to ${high}`,
  });
  for (const [name, d] of Object.entries(paths)) if (d) svg.append(drawing("path", { class: name, d }));
  return svg;
}

function vital(data) {
  const text = { reliable: data.text, doubted: `${data.text}?`, stale: "stale", absent: "--" };
  return element("div", `vital ${data.state}`,
    element("span", "label", data.label),
    element("span", "value", text[data.state]),
    chart(data),
    data.note && element("span", "note", data.note));
}

function result(data) {
  return element("div", `result ${data.state}`,
    element("p", "", element("strong", "", data.headline), data.score && element("span", "score", data.score)),
    data.detail && element("p", "detail", data.detail),
    data.drivers?.length && element("ul", "drivers", ...data.drivers.map((text) => element("li", "", text))),
    data.model && element("p", "model", data.model));
}

function card(unit) {
  const patient = unit.case;
  const live = unit.presence === "online";
  const health = live && !unit.faults.length ? "online, recording" : unit.presence_text;
  return element("section", `card ${live ? "" : "old"} ${patient?.result.warning ? "warning" : ""}`,
    element("div", "top", element("h2", "", unit.name), element("span", "presence", health)),
    ...unit.faults.map((fault) => element("p", "fault", `FAULT ${fault}`)),
    patient ? result(patient.result) : live && element("p", "quiet", "No patient"),
    ...(patient?.alarms ?? []).map((alarm) => element("p", "alarm", alarm)),
    patient && element("div", "vitals", ...patient.vitals.map(vital)),
    unit.conditions.length && element("ul", "conditions", ...unit.conditions.map((text) => element("li", "", text))),
    patient && element("p", "quiet", `Case ${patient.name}${patient.elapsed ? `, ${patient.elapsed} in` : ""}`));
}

// A card as it must look once the server is lost: no numbers, and of results only a warning.
function withdrawn(unit) {
  const patient = unit.case && { ...unit.case, alarms: [] };
  if (patient) {
    const { state, warning, model } = patient.result;
    patient.vitals = patient.vitals.map((each) => each.state === "absent" ? each : { ...each, state: "stale", note: "" });
    if (state !== "blinded") {
      const detail = warning ? "Was HIGH RISK when last heard" : "No current result";
      patient.result = { state: "stale", headline: "STALE", detail, warning, model };
    }
  }
  return { ...unit, presence: "stale", presence_text: "NOT UPDATING", case: patient };
}

function say(id, text) {
  const place = document.getElementById(id);
  if (place.textContent !== text) place.textContent = text;
}

function draw() {
  if (latest === null) return;
  const silence = Math.max(Date.now() - heard.wall, performance.now() - heard.steady);
  const lost = silence > LOST_MS;
  const units = lost ? latest.units.map(withdrawn) : latest.units;
  const cards = new Map();
  for (const unit of units) {
    let key = JSON.stringify(unit);
    while (cards.has(key)) key += " "; // two long names can be cut to the same
    cards.set(key, drawn.get(key) ?? card(unit));
  }
  const main = document.getElementById("units");
  const wanted = [...cards.values()];
  const kept = new Set(wanted);
  for (const old of [...main.children]) if (!kept.has(old)) old.remove();
  wanted.forEach((each, place) => {
    if (main.children[place] !== each) main.insertBefore(each, main.children[place] ?? null);
  });
  drawn = cards;
  summarise(units, lost && new Date(heard.wall).toLocaleTimeString());
}

function summarise(units, lostAt) {
  const count = (n, what) => `${n || "no"} ${what}${n === 1 ? "" : "s"}`;
  const high = units.filter((unit) => unit.case?.result.warning).length;
  const unheard = units.filter((unit) => unit.presence !== "online").length;
  say("summary", [
    count(units.length, "unit"),
    count(units.filter((unit) => unit.case).length, "patient"),
    high && `${high} at HIGH RISK`,
    unheard && `${unheard} not heard`,
    latest.unreadable && count(latest.unreadable, "unreadable message"),
  ].filter(Boolean).join(", "));
  const broker = latest.trouble ? `NO BROKER: ${latest.trouble}. Nothing below is current.` : "";
  say("trouble", lostAt ? `NO SERVER since ${lostAt}. Nothing below is current.` : broker);
  document.title = `${lostAt || broker ? "STALE: " : high ? `${high} HIGH RISK: ` : ""}appraise-rt board`;
}

function beep() {
  if (audio === null) return;
  audio.resume();
  [880, 660, 880].forEach((frequency, note) => {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.3 * note);
    tone.stop(audio.currentTime + 0.3 * note + 0.22);
  });
}

function announce() {
  const warned = latest.units.filter((unit) => unit.case?.result.warning);
  const cases = new Set(warned.map((unit) => JSON.stringify([unit.name, unit.case.name])));
  if ([...cases].some((each) => !announced.has(each))) beep();
  announced = cases;
}

async function poll() {
  const asked = { wall: Date.now(), steady: performance.now() }; // an answer is as old as its question
  try {
    // A browser refuses to fetch from an address that holds a login, as the page's own may.
    const address = new URL("board.json", location.origin + location.pathname);
    const answer = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(LOST_MS) });
    const board = await answer.json();
    if (answer.ok && Array.isArray(board.units)) {
      latest = board;
      heard = asked;
      announce();
    }
  } catch {
    if (latest === null) say("trouble", "NO SERVER. Trying again.");
  }
  setTimeout(poll, POLL_MS);
  draw();
}

document.getElementById("sound").addEventListener("click", ({ target }) => {
  audio?.close();
  audio = audio === null ? new AudioContext() : null;
  target.textContent = `Sound: ${audio ? "on" : "off"}`;
  target.setAttribute("aria-pressed", String(audio !== null));
  beep(); // so that its volume can be set
});
document.addEventListener("visibilitychange", draw);
setInterval(draw, POLL_MS); // a request that hangs must not keep the page looking fresh
poll();
