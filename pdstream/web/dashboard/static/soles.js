// The two soles from above. The sensors' places are a sketch, not a measurement.

import { colour, label, plotOn, stroke } from "./plot.js";

// A right sole, 100 long from toe to heel, whose outer side is to the right.
const OUTLINE = new Path2D(
  "M-6 0C6-1 19 14 19 33C19 50 14 62 14 82C14 95 8 100 0 100C-8 100-14 95-14 82" +
    "C-14 70-11 62-13 52C-15 43-19 38-19 24C-19 10-15 1-6 0Z",
);
// The heel; three pairs from back to front, the outer first; the toe.
const SENSORS = [[0, 89], [7, 72], [-6, 72], [9, 48], [-6, 48], [10, 28], [-10, 28], [-4, 10]];
const LEAST_PEAK_N = 100;
const LOADED_N = 40;

export function drawSoles({ soles, peak }) {
  const { pen, width, height } = plotOn("soles");
  const scale = Math.min((height - 4) / 100, width / 108);
  for (const [foot, side] of [["left", -1], ["right", 1]]) {
    const rows = soles[foot] ?? [];
    pen.save();
    pen.translate(width / 2 + side * 23 * scale, height / 2 - 50 * scale);
    pen.scale(side * scale, scale);
    drawSole(pen, rows, Math.max(peak, LEAST_PEAK_N));
    pen.restore();
    const middle = width / 2 + side * 23 * scale;
    label(pen, foot[0].toUpperCase(), middle + side * 24 * scale, height / 2 + 40 * scale);
    if (!rows.length) label(pen, "✕", middle, height / 2, "center", colour("red"));
  }
}

function drawSole(pen, rows, peak) {
  Object.assign(pen, { fillStyle: colour("ground"), strokeStyle: colour("quiet"), lineWidth: 0.8 });
  pen.setLineDash([]);
  pen.fill(OUTLINE);
  pen.stroke(OUTLINE);
  pen.clip(OUTLINE);
  rows.at(-1)?.slice(0, SENSORS.length).forEach((force, index) => {
    const [x, y] = SENSORS[index];
    const share = Math.sqrt(Math.min(force / peak, 1));
    const glow = pen.createRadialGradient(x, y, 0, x, y, 5 + 15 * share);
    glow.addColorStop(0, `rgb(214 70 10 / ${share})`);
    glow.addColorStop(1, "rgb(250 190 40 / 0)");
    pen.fillStyle = glow;
    pen.fillRect(-20, 0, 40, 100);
  });
  const trail = rows.map(centreOfPressure);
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

function centreOfPressure(forces) {
  const total = forces.reduce((sum, force) => sum + force, 0);
  if (total < LOADED_N) return null;
  return [0, 1].map((axis) => SENSORS.reduce((sum, at, i) => sum + at[axis] * forces[i], 0) / total);
}
