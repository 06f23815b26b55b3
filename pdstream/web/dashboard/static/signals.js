// The last seconds of each raw signal.

import { show, write } from "./dom.js";
import { colour, gridLine, label, plotOn, stroke } from "./plot.js";
import { drawSoles } from "./soles.js";

const FEET = { left: [colour("blue"), []], right: [colour("orange"), [5, 3]] };
const EVENT_SIGNS = { strike: "▼", toe_off: "△" };
const EVENT_ROWS_PX = { left: 6, right: 18 };
const QUIETEST_DB = -80;
const SILHOUETTE_SIDE = 64;
const SPECTROGRAM_SHARE = 0.68;
const spectrogram = document.createElement("canvas");

export function drawForces(insole) {
  show("soles-card", insole);
  drawFeet("insole", insole, false);
  if (insole) drawSoles(insole);
}

export function drawRotation(imu) {
  drawFeet("imu", imu, true);
}

// The axis grows in whole steps, so that it does not jump with each stride.
function drawFeet(id, signal, isSigned) {
  show(`${id}-card`, signal);
  if (!signal) return;
  write(`${id}-title`, signal.title);
  const { step } = signal;
  const plot = plotOn(id, { left: 38, top: 30, bottom: 7 });
  const peak = Math.max(step, ...Object.values(signal.lines).flat().map(Math.abs));
  const top = step * Math.ceil(peak / step);
  const share = (value) => (isSigned ? (1 + value / top) / 2 : value / top);
  for (const value of [isSigned ? -top : top / 2, 0, top]) gridLine(plot, share(value), +value.toPrecision(4));
  for (const [foot, values] of Object.entries(signal.lines)) {
    const place = (value, index) => [plot.x(index / values.length), plot.y(share(value))];
    const points = values.map((value, index) => (value === null ? null : place(value, index)));
    stroke(plot.pen, points, FEET[foot][0], 1.8, FEET[foot][1]);
    label(plot.pen, foot[0].toUpperCase(), 5, EVENT_ROWS_PX[foot], "center", FEET[foot][0]);
  }
  for (const [foot, name, place] of signal.events) {
    label(plot.pen, EVENT_SIGNS[name], plot.x(place), EVENT_ROWS_PX[foot], "center", FEET[foot][0]);
  }
}

export function drawSound(audio) {
  show("audio-card", audio);
  if (!audio) return;
  const { levels_db: levels, shades, top_hz: topHz } = audio;
  const plot = plotOn("audio", { left: 22, top: 2, bottom: 7 });
  const { pen, x, y } = plot;
  const recent = levels.slice(-10).filter((level) => level !== null);
  write("level", recent.length ? `· ${Math.max(...recent)} dBFS` : "");
  const levelShare = (level) => 1 - ((1 - SPECTROGRAM_SHARE) * level) / QUIETEST_DB;
  const place = (level, index) => [x(index / levels.length), y(levelShare(level))];
  stroke(pen, levels.map((level, i) => (level === null ? null : place(level, i))), colour("blue"), 1.8);
  paintSpectrogram(atob(shades), levels.length);
  pen.drawImage(spectrogram, x(0), y(SPECTROGRAM_SHARE), plot.width, plot.height * SPECTROGRAM_SHARE);
  for (const share of [0, 0.5, 1]) {
    label(pen, (share * topHz) / 1000, x(0) - 5, y(share * SPECTROGRAM_SHARE), "right");
  }
}

function paintSpectrogram(shades, columns) {
  const bands = shades.length / columns;
  const image = new ImageData(columns, bands);
  for (let index = 0; index < shades.length; index++) {
    const pixel = (bands - 1 - (index % bands)) * columns + Math.floor(index / bands);
    image.data.set([12, 48, 84, 12 + shades.charCodeAt(index)], 4 * pixel);
  }
  Object.assign(spectrogram, { width: columns, height: bands });
  spectrogram.getContext("2d").putImageData(image, 0, 0);
}

export function drawPen(path) {
  show("pen-card", path);
  if (!path) return;
  const { pen, width, height } = plotOn("pen");
  const scale = (Math.min(width, height) - 6) / 1000;
  const place = ([x, y]) => [width / 2 + (x - 500) * scale, height / 2 + (y - 500) * scale];
  for (const points of path.strokes) stroke(pen, points.map(place), colour("ink"), 1.5);
}

export function drawOutline(video) {
  show("video-card", video);
  if (!video) return;
  const { pen, width, height } = plotOn("video");
  const [bytes, size] = [atob(video.pixels), Math.min(width, height) / SILHOUETTE_SIDE];
  write("video-caption", video.words);
  pen.beginPath();
  for (let index = 0; index < 8 * bytes.length; index++) {
    if (!(bytes.charCodeAt(index >> 3) & (128 >> (index % 8)))) continue;
    const [row, column] = [Math.floor(index / SILHOUETTE_SIDE), index % SILHOUETTE_SIDE];
    pen.rect(width / 2 + (column - SILHOUETTE_SIDE / 2) * size, row * size, size, size);
  }
  pen.fillStyle = colour("ink");
  pen.fill();
}

export function drawGraph(graph) {
  const { pen, x, y } = plotOn("graph", { left: 3, right: 3, top: 4, bottom: 4 });
  write("graph-caption", graph ? `Lines of sight over ${graph.signal}` : "None at present.");
  if (!graph) return;
  const { heights, edges: [starts, ends] } = graph;
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  const tops = heights.map((h, i) => [x(i / (heights.length - 1)), y((h - low) / (high - low || 1))]);
  stroke(pen, starts.flatMap((a, i) => [tops[a], tops[ends[i]], null]), `${colour("blue")}70`, 0.4);
  stroke(pen, tops, colour("ink"), 1.5);
}
