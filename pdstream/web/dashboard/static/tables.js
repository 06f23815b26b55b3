// The sections that are rows of text.

import { byId, element, show } from "./dom.js";

const LEVEL_SIGNS = { good: "✓", warning: "⚠", fault: "✕" };
const VERDICTS = { low: "▼ low", high: "▲ high" };

const cell = (className, ...children) => element("td", { className }, ...children);
const row = (title, ...cells) => element("tr", {}, element("th", { scope: "row" }, title), ...cells);
const quiet = (text) => element("p", { className: "quiet" }, text);

export function drawSensors(sensors) {
  const items = sensors.map(({ title, level, state, quality, figures = [] }) =>
    element(
      "li",
      { className: `card ${level}` },
      element("b", {}, `${LEVEL_SIGNS[level]} ${title}`),
      element("div", {}, quality ? `${state}, ${quality}` : state),
      element("div", {}, figures.map((text) => text.replaceAll(" ", "\u00a0")).join(" · ")),
    ),
  );
  byId("sensors").replaceChildren(...items);
}

export function drawMeasures(measures) {
  const rows = measures.map(({ title, definition, value, range = "", verdict, place }) => {
    const needle = element("span", { style: { left: `${100 * place}%` } });
    return row(
      element("span", { title: definition }, title),
      cell("value", value),
      cell("gauge", range && element("div", {}, needle)),
      cell("quiet", range),
      cell("beyond", VERDICTS[verdict] ?? ""),
    );
  });
  byId("measures").replaceChildren(rows.length ? element("table", {}, ...rows) : quiet("None at present."));
}

export function drawWhy(parts) {
  const tables = parts.map(({ title, directions: [down, up], rows }) =>
    element(
      "table",
      {},
      element("caption", {}, element("b", {}, title), `◀ ${down} · ${up} ▶`),
      ...rows.map(({ title, push, share }) => row(title, cell("quiet", push), cell("push", bar(share)))),
    ),
  );
  byId("why").replaceChildren(...(tables.length ? tables : [quiet("Shown while there is an estimate.")]));
}

export function drawMarks(marks) {
  show("marks-card", marks.length);
  const items = marks.map(([number, time, text]) =>
    element("li", {}, element("b", {}, number), quiet(time), element("span", {}, text)),
  );
  byId("marks").replaceChildren(...items.reverse());
}

function bar(share) {
  const style = { marginLeft: `${50 + 50 * Math.min(share, 0)}%`, width: `${50 * Math.abs(share)}%` };
  return element("span", { className: share > 0 ? "rising" : "", style });
}
