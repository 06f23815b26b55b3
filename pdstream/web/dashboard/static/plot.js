// The little that the canvases share.

import { byId } from "./dom.js";

const styles = getComputedStyle(document.documentElement);
export const colour = (name) => styles.getPropertyValue(`--${name}`);

// A cleared canvas, in CSS pixels. `x` and `y` place shares of the box within the margins.
export function plotOn(id, { left = 0, right = 0, top = 0, bottom = 0 } = {}) {
  const canvas = byId(id);
  const { clientWidth, clientHeight } = canvas;
  const size = [clientWidth, clientHeight].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, clientWidth, clientHeight);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  const [width, height] = [clientWidth - left - right, clientHeight - top - bottom];
  const x = (share) => left + share * width;
  const y = (share) => top + (1 - share) * height;
  return { pen, width, height, x, y };
}

// A null among the points lifts the pen.
export function stroke(pen, points, strokeStyle, lineWidth = 1, dash = []) {
  Object.assign(pen, { strokeStyle, lineWidth });
  pen.setLineDash(dash);
  pen.beginPath();
  points.forEach((point, index) => point && pen[points[index - 1] ? "lineTo" : "moveTo"](...point));
  pen.stroke();
}

export function label(pen, text, x, y, textAlign = "center", fillStyle = colour("quiet")) {
  Object.assign(pen, { textAlign, fillStyle });
  pen.fillText(text, x, y);
}

export function gridLine({ pen, x, y }, share, text) {
  stroke(pen, [[x(0), y(share)], [x(1), y(share)]], colour("line"));
  label(pen, text, x(0) - 5, y(share), "right");
}
