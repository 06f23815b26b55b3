// A replay's pause, seek and speed.

import { byId, clockText, element, show, write } from "./dom.js";

const SPEEDS = [0.5, 1, 2, 4, 8, 16, "max"];
// After the user moves the slider, the server's word on it may be behind.
const HELD_MS = 400;
let [isPaused, movedMs] = [false, -Infinity];

export function setUpPlayer(link) {
  // With no contact, the whole page says so already.
  const play = (wish) => link.ask("play", wish).catch(() => {});
  byId("speed").append(...SPEEDS.map(speedOption));
  byId("pause").onclick = () => play({ paused: !isPaused });
  byId("speed").onchange = ({ target }) => play({ speed: Number(target.value) || target.value });
  byId("position").oninput = () => (movedMs = performance.now());
  byId("position").onchange = ({ target }) => play({ position_s: target.valueAsNumber });
}

export function drawPlayer(player) {
  show("player", player);
  if (!player) return;
  const { start_s: startS, position_s: positionS, end_s: endS, speed } = player;
  const [slider, speeds] = [byId("position"), byId("speed")];
  isPaused = player.is_paused;
  write("pause", isPaused ? "Play" : "Pause");
  write("clock", `${clockText(positionS)} / ${clockText(endS)}`);
  Object.assign(slider, { min: startS, max: Math.ceil(endS) });
  if (!slider.matches(":active") && performance.now() - movedMs > HELD_MS) slider.value = positionS;
  if (speeds.dataset.speed === String(speed)) return;
  if (![...speeds.options].some(({ value }) => value === String(speed))) speeds.append(speedOption(speed));
  speeds.value = speeds.dataset.speed = speed;
}

function speedOption(value) {
  return element("option", { value }, value === "max" ? value : `${value}×`);
}
