// A card for each kind of sensor that has no plot of its own, with a line for each channel.
import { byId, element } from "./dom.js";
import { colour, label, plotOn, stroke } from "./plot.js";

const LABEL_PX = 14;

export function drawLines(plots) {
  const ids = plots.map(({ kind }) => `lines-${kind}`);
  for (const canvas of document.querySelectorAll("#signals .lines canvas")) {
    if (!ids.includes(canvas.id)) canvas.parentElement.remove();
  }
  plots.forEach(({ title, channels }, index) => {
    if (!byId(ids[index])) byId("signals").append(card(ids[index], title));
    byId(ids[index]).style.minHeight = `${3 * LABEL_PX * channels.length}px`;
    const plot = plotOn(ids[index]);
    channels.forEach((channel, lane) => drawChannel(plot, channel, lane, plot.height / channels.length));
  });
}

function card(id, title) {
  return element(
    "figure",
    { className: "card wide lines" },
    element("h2", {}, title),
    element("canvas", { id, role: "img", ariaLabel: `Signals of the ${title}` }),
    element("figcaption", {}, "The last 6 s. Each line fills its own range."),
  );
}

function drawChannel({ pen, x }, { name, unit, values }, lane, lanePx) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const range = known.length ? `${low} to ${high} ${unit}` : "no data";
  label(pen, `${name} · ${range}`, 0, lane * lanePx + LABEL_PX / 2, "left");
  const share = (value) => (high > low ? (value - low) / (high - low) : 0.5);
  const y = (value) => (lane + 1) * lanePx - 2 - share(value) * (lanePx - LABEL_PX - 4);
  const points = values.map((value, i) => (value === null ? null : [x(i / values.length), y(value)]));
  stroke(pen, points, colour("blue"), 1.5);
}
