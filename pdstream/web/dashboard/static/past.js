// The list of past visits.

import { byId, element, visitQuery, write } from "./dom.js";

const MOST_SHOWN = 50;
let visits = [];

export function setUpPast(link) {
  byId("past-filter").oninput = drawList;
  byId("open-past").onclick = async () => {
    write("past-note", "Looking…");
    byId("past").showModal();
    try {
      visits = await link.ask("list");
      drawList();
    } catch (error) {
      write("past-note", `⚠ ${error.message}`);
    }
  };
}

function drawList() {
  const sought = byId("past-filter").value.trim().toLowerCase();
  const found = visits.filter(({ participant }) => participant?.toLowerCase().includes(sought));
  byId("past-visits").replaceChildren(...found.slice(0, MOST_SHOWN).map(visitRow));
  const more = found.length > MOST_SHOWN ? `The latest ${MOST_SHOWN} of ${found.length}.` : "";
  write("past-note", found.length ? more : "No visit was found.");
}

function visitRow({ name, began, participant, medication, task }) {
  const opens = (text, path) => {
    const href = path + visitQuery(name);
    const ariaLabel = `${text}: ${participant}, ${began}`;
    return element("a", { className: "button", href, target: "_blank", ariaLabel }, text);
  };
  const cells = [began, participant, medication, task ?? ""].map((text) => element("td", {}, text));
  return element("tr", {}, ...cells, element("td", {}, opens("Replay", "/"), " ", opens("Report", "/report")));
}
