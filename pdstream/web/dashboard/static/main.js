// Keeps the newest of each section, and redraws those that change.

import { drawGlance, drawHeader, drawTabs } from "./glance.js";
import { drawLines } from "./lines.js";
import { Link } from "./link.js";
import { setUpPad } from "./pad.js";
import { setUpPast } from "./past.js";
import { drawPlayer, setUpPlayer } from "./player.js";
import { drawForces, drawGraph, drawOutline, drawPen, drawRotation, drawSound } from "./signals.js";
import { drawMarks, drawMeasures, drawSensors, drawWhy } from "./tables.js";
import { drawTrace } from "./trace.js";
import { drawElapsed, drawVisit, setUpVisit } from "./visit.js";

const view = { link: { state: "connecting", problems: [] } };
const link = new Link(new URLSearchParams(location.search).get("visit"), draw);
const DRAWERS = {
  sensors: drawSensors,
  tabs: (tabs) => drawTabs(tabs, link),
  trace: drawTrace,
  marks: drawMarks,
  measures: drawMeasures,
  why: drawWhy,
  graph: drawGraph,
  insole: drawForces,
  imu: drawRotation,
  audio: drawSound,
  pen: drawPen,
  video: drawOutline,
  lines: drawLines,
  visit: (visit) => drawVisit(visit, link),
  elapsed: drawElapsed,
  player: drawPlayer,
};
let wasLost = false;

function draw(changed) {
  Object.assign(view, changed);
  const contact = contactNow();
  const isLost = contact.state === "lost";
  if (isLost || wasLost || "link" in changed || "glance" in changed) {
    drawHeader(contact);
    drawGlance(view.glance, contact);
  }
  const due = isLost === wasLost ? changed : view;
  wasLost = isLost;
  // The trace is history. All else that describes the present goes with the link.
  const shown = isLost ? { ...view, ...withoutContact() } : view;
  for (const name in due) DRAWERS[name]?.(shown[name]);
}

function contactNow() {
  if (!link.isStale || view.link.state === "ended") return view.link;
  const cause = link.refusal ?? "This page has no contact with pdstream. It keeps trying.";
  return { ...view.link, state: "lost", cause, problems: [] };
}

function withoutContact() {
  const unknown = ({ title }) => ({ title, level: "fault", state: "Not known" });
  return { sensors: view.sensors?.map(unknown), measures: [], why: [], graph: null, elapsed: "" };
}

setUpVisit(link);
setUpPlayer(link);
setUpPast(link);
setUpPad(link);
const resizing = new ResizeObserver(() => {
  for (const name of ["trace", "graph", "insole", "imu", "audio", "pen", "video", "lines"]) {
    if (name in view) draw({ [name]: view[name] });
  }
});
for (const canvas of document.querySelectorAll("main canvas")) resizing.observe(canvas);
