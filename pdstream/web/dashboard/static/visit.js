// Running a visit: its start and stop, its tasks and its markers.

import { byId, element, show, visitQuery, write } from "./dom.js";
import { openPad } from "./pad.js";

const MEDICATION = { on: "on", off: "off", none: "none taken", unknown: "not known" };
let shown = {};

export function setUpVisit(link) {
  byId("new-visit").onsubmit = async (event) => {
    event.preventDefault();
    const details = { participant: byId("participant").value, medication: byId("medication").value };
    // The next person must not inherit this one's code or medication.
    if (await send(link, "start_visit", details)) event.target.reset();
  };
  byId("stop-visit").onclick = () => send(link, "stop_visit");
  byId("new-mark").onsubmit = async (event) => {
    event.preventDefault();
    const text = byId("mark-text").value.trim() || "Marker";
    if (await send(link, "mark", { text })) event.target.reset();
  };
}

export function drawVisit(visit, link) {
  const { current, tasks, has_report: hasReport } = visit;
  const [before, hadFocus] = [shown.current, byId("controls").contains(document.activeElement)];
  shown = visit;
  for (const id of ["controls", "open-pad", "open-past"]) show(id, tasks);
  show("back", link.visit);
  show("report", hasReport);
  byId("report").href = `/report${visitQuery(link.visit)}`;
  show("replayed", current && !tasks);
  show("new-visit", !current);
  show("under-way", current);
  for (const who of document.querySelectorAll(".who")) who.replaceChildren(...describe(current));
  if (!tasks) return;
  byId("pad").dataset.isAnalysed = visit.is_pad_analysed;
  drawTasks(visit, link);
  if (before?.file === current?.file) return;
  link.wish = null;
  if (!current) {
    const href = `/report${visitQuery(before.file)}`;
    Object.assign(byId("last-report"), { href, textContent: `Report: ${before.participant}`, hidden: false });
  }
  if (hadFocus) (current ? byId("tasks").querySelector("button") : byId("last-report"))?.focus();
}

export function drawElapsed(elapsed) {
  write("elapsed", elapsed);
}

function describe(visit) {
  if (!visit) return [];
  const medication = `Medication ${MEDICATION[visit.medication] ?? visit.medication}`;
  return [element("b", {}, visit.participant), [medication, visit.task].filter(Boolean).join(" · ")];
}

// The items are kept and changed in place, so that the keyboard's focus stays where it is.
function drawTasks({ current, tasks, progress }, link) {
  const list = byId("tasks");
  if (list.dataset.tasks !== JSON.stringify(tasks)) {
    list.dataset.tasks = JSON.stringify(tasks);
    list.replaceChildren(...tasks.map((task) => taskItem(task, link)));
  }
  const next = current && !progress.current && tasks.find(({ name }) => !progress.done.includes(name));
  tasks.forEach((task, index) => {
    const item = list.children[index];
    const [title, button] = item.children;
    const [isCurrent, isDone] = [progress?.current === task.name, progress?.done.includes(task.name)];
    item.className = isCurrent ? "current" : task === next ? "next" : "";
    title.textContent = `${isCurrent ? "▶" : isDone ? "✓" : "○"} ${task.name}`;
    button.textContent = isCurrent ? "Finish" : isDone ? "Repeat" : "Begin";
    button.ariaLabel = `${button.textContent} ${task.name}`;
    button.className = item.className ? "primary" : "";
    button.disabled = !current;
  });
}

function taskItem({ name, instruction, modality }, link) {
  async function onclick() {
    if (shown.progress.current === name) return send(link, "stop_task");
    link.wish = null;
    const hasBegun = await send(link, "start_task", { name });
    if (hasBegun && ["handwriting", "pen"].includes(modality)) openPad(instruction);
  }
  const parts = [element("span", {}), element("button", { onclick }), element("p", {}, instruction)];
  return element("li", {}, ...parts);
}

async function send(link, command, values) {
  try {
    write("refusal", await link.ask(command, values));
    return true;
  } catch (error) {
    write("refusal", `⚠ ${error.message}`);
    return false;
  }
}
