// The two soles from above. The outline is a sketch, and the sensors lie where their layout says.

import { write } from "./dom.js";
import { colour, label, plotOn, stroke } from "./plot.js";

// A right sole, 100 long from toe to heel, whose outer side is to the right.
const OUTLINE = new Path2D(
  "M-6 0C6-1 19 14 19 33C19 50 14 62 14 82C14 95 8 100 0 100C-8 100-14 95-14 82" +
    "C-14 70-11 62-13 52C-15 43-19 38-19 24C-19 10-15 1-6 0Z",
);
const heat = (load) => `rgb(214 70 10 / ${Math.sqrt(load / 100)})`;

export function drawSoles({ sole, soles }) {
  write("soles-caption", sole.caption);
  const { pen, width, height } = plotOn("soles");
  const scale = Math.min((height - 4) / 100, width / 108);
  for (const [foot, side] of [["left", -1], ["right", 1]]) {
    const { loads = [], trail = [] } = soles[foot] ?? {};
    pen.save();
    pen.translate(width / 2 + side * 23 * scale, height / 2 - 50 * scale);
    pen.scale(side * scale, scale);
    drawSole(pen, sole, loads, trail);
    pen.restore();
    const middle = width / 2 + side * 23 * scale;
    label(pen, foot[0].toUpperCase(), middle + side * 24 * scale, height / 2 + 40 * scale);
    if (!loads.length) label(pen, "✕", middle, height / 2, "center", colour("red"));
  }
}

function drawSole(pen, { spots, radius, bands }, loads, trail) {
  Object.assign(pen, { fillStyle: colour("ground"), strokeStyle: colour("quiet"), lineWidth: 0.8 });
  pen.setLineDash([]);
  pen.fill(OUTLINE);
  pen.stroke(OUTLINE);
  spots.forEach(([x, y], index) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: heat(loads[index] ?? 0), lineWidth: radius / 12 });
    pen.fill();
    pen.stroke();
  });
  pen.save();
  pen.clip(OUTLINE);
  bands.forEach(([front, back], index) => {
    Object.assign(pen, { fillStyle: heat(loads[index] ?? 0), lineWidth: 0.4 });
    pen.fillRect(-20, front, 40, back - front);
    pen.strokeRect(-20, front, 40, back - front);
  });
  pen.restore();
  stroke(pen, trail, colour("ink"), 1);
  if (!trail.at(-1)) return;
  const [x, y] = trail.at(-1);
  pen.fillStyle = colour("paper");
  pen.beginPath();
  pen.arc(x, y, 4, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
  stroke(pen, [[x - 4, y], [x + 4, y], null, [x, y - 4], [x, y + 4]], colour("ink"), 1);
}
