// What is read from across the corridor: the link's state, and the number or why there is none.

import { byId, element, show, write } from "./dom.js";

const LINK_WORDS = {
  live: "● Live",
  lost: "✕ No contact",
  connecting: "Connecting",
  loading: "Loading",
  playing: "▶ Replay",
  paused: "Replay paused",
  ended: "Ended",
};

export function drawHeader({ state, title, is_simulated, problems }) {
  document.body.dataset.link = state;
  write("link", LINK_WORDS[state]);
  write("title", title);
  show("simulated", is_simulated);
  byId("controls").disabled = state !== "live";
  const lines = problems.map((problem) => `⚠ ${problem}`);
  if (byId("problems").textContent !== lines.join("")) {
    byId("problems").replaceChildren(...lines.map((line) => element("p", {}, line)));
  }
}

export function drawGlance(estimated, contact) {
  const glance = inPlaceOfEstimate(contact) ?? estimated;
  byId("glance").dataset.t = glance.t ?? "";
  show("scored", glance.severity);
  show("unscored", !glance.severity);
  for (const name of ["severity", "limits", "scale", "probability", "reason"]) {
    write(name, glance[name]);
  }
  write("state", glance.is_fault ? `⚠ ${glance.state}` : glance.state);
  byId("unscored").className = glance.is_fault ? "fault" : "";
  byId("remarks").replaceChildren(...remarks(glance));
}

export function drawTabs(tabs, link) {
  const box = byId("tabs");
  const names = tabs.map(({ name }) => name).join();
  if (box.dataset.names !== names) {
    box.dataset.names = names;
    const choose = (name) => () => (link.wish = name);
    box.replaceChildren(...tabs.map((tab) => element("button", { onclick: choose(tab.name) }, tab.title)));
  }
  tabs.forEach((tab, index) => (box.children[index].ariaPressed = tab.is_shown));
  box.hidden = tabs.length < 2;
}

function inPlaceOfEstimate({ state, cause, summary }) {
  const noDaemon = "The daemon does not answer. It may have stopped recording.";
  return {
    lost: { state: "No contact", reason: cause ?? noDaemon, is_fault: true },
    connecting: { state: "Connecting", reason: "waiting for the daemon" },
    loading: { state: "Loading", reason: "reading the recording" },
    ended: { state: "Ended", reason: summary },
  }[state];
}

function remarks({ evidence, caution, sources, notes = [] }) {
  const lines = [];
  if (evidence) {
    const [label, meaning] = evidence;
    const className = label === "Cross-validated" ? "" : "weak";
    lines.push(element("span", { id: "evidence", className }, element("b", {}, label), ` ${meaning}.`));
  }
  if (caution) lines.push(element("b", {}, caution));
  if (sources) lines.push(element("span", {}, `From ${sources}.`));
  return [...lines, ...notes.map((note) => element("span", { className: "note" }, `⚠ ${note}`))];
}
