// The sections that are rows of text.

import { byId, element, show } from "./dom.js";

const LEVEL_SIGNS = { good: "✓", warning: "⚠", fault: "✕" };
const MEASURE_ROWS = 6;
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
  // Further ones with no range run on as text, so that the signals stay on a laptop's screen.
  const isRow = ({ range }, index) => range || index < MEASURE_ROWS;
  const others = measures
    .filter((measure, index) => !isRow(measure, index))
    .map(({ title, definition, value }) =>
      element("span", { title: definition }, `${title} `, element("b", {}, value)),
    );
  const rows = measures.filter(isRow).map(({ title, definition, value, range = "", verdict, place }) => {
    const needle = element("span", { style: { left: `${100 * place}%` } });
    return row(
      element("span", { title: definition }, title),
      cell("value", value),
      cell("gauge", range && element("div", {}, needle)),
      cell("quiet", range),
      cell("beyond", VERDICTS[verdict] ?? ""),
    );
  });
  const table = rows.length ? element("table", {}, ...rows) : quiet("None at present.");
  byId("measures").replaceChildren(table, element("div", { className: "others" }, ...others));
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
