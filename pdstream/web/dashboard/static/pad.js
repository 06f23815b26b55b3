// The pen pad: a spiral to trace, whose Pointer Events go to the daemon as pen samples.

import { byId, write } from "./dom.js";
import { colour, plotOn, stroke } from "./plot.js";

const USUAL_INSTRUCTION = "Trace the spiral from its centre outwards.";
const TURNS = 3.5;
const BATCH_MS = 50;
const MOST_ROWS = 200;
const [TIP, ERASER] = [1, 32];
const paper = byId("paper");
let [instruction, rows, inkedTo, latestS] = [USUAL_INSTRUCTION, [], null, -Infinity];
// Browsers report a pen that lacks these as upright, and half pressed.
let [hasTilt, hasPressure] = [false, false];

export function setUpPad(link) {
  byId("open-pad").onclick = () => openPad();
  byId("clear-pad").onclick = drawTemplate;
  new ResizeObserver(drawTemplate).observe(paper);
  paper.oncontextmenu = (event) => event.preventDefault();
  for (const name of ["pointerdown", "pointermove", "pointerup"]) paper.addEventListener(name, hear);
  setInterval(() => {
    while (rows.length) {
      link.ask("pen", { samples: rows.splice(0, MOST_ROWS) }).then(
        (problem) => write("pad-note", problem ? `⚠ ${problem}` : instruction),
        (error) => write("pad-note", `⚠ Not recorded: ${error.message}`),
      );
    }
  }, BATCH_MS);
}

export function openPad(text) {
  const beside = byId("pad").dataset.isAnalysed === "false" ? " The tablet's own stream is scored." : "";
  instruction = (text || USUAL_INSTRUCTION) + beside;
  write("pad-note", instruction);
  byId("pad").showModal();
}

function hear(event) {
  if (event.pointerType !== "pen") {
    if (event.type !== "pointerdown" || performance.now() / 1000 - latestS < 2) return;
    return write("pad-note", "⚠ Use the pen. A mouse or a finger is not recorded.");
  }
  if (event.type === "pointerdown") paper.setPointerCapture(event.pointerId);
  const corner = paper.getBoundingClientRect();
  const merged = event.getCoalescedEvents?.() ?? [];
  for (const each of merged.length ? merged : [event]) {
    const point = [each.clientX - corner.left, each.clientY - corner.top];
    const isTouching = Boolean(each.buttons & (TIP | ERASER));
    latestS = Math.max(latestS, each.timeStamp / 1000);
    const timeS = performance.timeOrigin / 1000 + latestS;
    const flags = [Number(isTouching), Number(Boolean(each.buttons & ERASER))];
    rows.push([timeS, ...point, null, pressureOf(each), ...anglesOf(each), ...flags]);
    if (isTouching && inkedTo) stroke(paper.getContext("2d"), [inkedTo, point], colour("ink"), 2.5);
    inkedTo = isTouching ? point : null;
  }
}

function pressureOf({ pressure }) {
  hasPressure ||= pressure !== 0 && pressure !== 0.5;
  return hasPressure || !pressure ? pressure : null;
}

// Azimuth and altitude. Not every browser gives them, and every one gives the tilts.
function anglesOf({ tiltX, tiltY }) {
  hasTilt ||= Boolean(tiltX || tiltY);
  if (!hasTilt) return [null, null];
  const [x, y] = [tiltX, tiltY].map((degrees) => Math.tan((degrees * Math.PI) / 180));
  return [(Math.atan2(y, x) + 2 * Math.PI) % (2 * Math.PI), Math.atan2(1, Math.hypot(x, y))];
}

function drawTemplate() {
  const { pen, width, height } = plotOn("paper");
  const points = Array.from({ length: 601 }, (_, index) => {
    const radius = (0.47 * Math.min(width, height) * index) / 600;
    const angle = (2 * Math.PI * TURNS * index) / 600;
    return [width / 2 + radius * Math.cos(angle), height / 2 + radius * Math.sin(angle)];
  });
  stroke(pen, points, "#a9c9e4", 5);
  stroke(pen, points.slice(0, 10), colour("blue"), 9);
}
