"""Films simulated walkers in a room, with shadows, a drifting light and a noisy sensor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from pdstream.arrays import Floats, Pixels
from pdstream_devices.camera.walker import Colour, Limb, Walker

HORIZON, FEET_ROW, WALL_FOOT = 0.45, 0.88, 0.72
SKIN, SHOES = (110, 140, 190), (30, 30, 35)
# OpenCV draws to a sixteenth of a pixel.
SUBPIXEL_BITS = 4
# It turns this many of its heights outside the view.
TURN_BEYOND = 0.4


@dataclass(frozen=True)
class Scene:
    """The room, the lighting and the camera of a simulated film."""

    size: tuple[int, int] = (320, 240)
    rate_hz: float = 15.0
    wall: Colour = (185, 195, 200)
    floor: Colour = (130, 150, 160)
    # In grey levels.
    noise: float = 3.0
    # The shares of the light that shadows take, and by which the light swells and fades.
    floor_shadow: float = 0.35
    wall_shadow: float = 0.12
    light_drift: float = 0.15
    seed: int = 0


def film(walkers: Sequence[Walker], scene: Scene, duration_s: float) -> Iterator[Pixels]:
    random, (columns, rows) = np.random.default_rng(scene.seed), scene.size
    room = _room(scene, random)
    grain = random.normal(0, scene.noise, (2 * rows, 2 * columns, 3)).astype(np.float32)
    # The light changes more on one side, as by a window.
    lit = np.linspace(0.5, 1.5, columns, dtype=np.float32)[:, None] * scene.light_drift
    for t in np.arange(0, duration_s, 1 / scene.rate_hz):
        figures = [_placed(walker, t, scene) for walker in walkers]
        shaded = (room * _light(figures, scene)[..., None]).astype(np.uint8)
        for walker, (limbs, _) in zip(walkers, figures, strict=True):
            colours = {"skin": SKIN, "shoes": SHOES, "shirt": walker.shirt}
            for limb in limbs:
                _draw(shaded, limb, colours.get(limb.part, walker.trousers))
        top, left = random.integers(rows), random.integers(columns)
        picture = shaded * (1 + lit * np.float32(np.sin(2 * np.pi * t / 30)))
        yield (picture + grain[top:, left:][:rows, :columns]).clip(0, 255).astype(np.uint8)


def _room(scene: Scene, random: np.random.Generator) -> Floats:
    columns, rows = scene.size
    room = np.empty((rows, columns, 3), np.float32)
    room[:], room[round(WALL_FOOT * rows) :] = scene.wall, scene.floor
    for left, top, width, shade in random.uniform((0, 0.1, 0.05, 0.75), (1, 0.5, 0.2, 1.1), (3, 4)):
        across = slice(round(left * columns), round((left + width) * columns))
        room[round(top * rows) : round(WALL_FOOT * rows), across] *= shade
    mottling = cv2.resize(random.normal(0, 4, (30, 40)), scene.size, interpolation=cv2.INTER_CUBIC)
    return np.asarray(room + mottling[..., None], np.float32).clip(0, 255)


def _placed(walker: Walker, t: float, scene: Scene) -> tuple[list[Limb], float]:
    """The walker's limbs in pixels, and the row of its feet."""
    (columns, rows), walked_s = scene.size, max(0.0, t - walker.stands_s)
    height, distance = walker.height * rows, walked_s * walker.cadence_steps_min / 60 * walker.step
    if walker.head_on:
        nearness = 5 / max(1.0, 9 - distance)
        height, x, facing = height * nearness, columns * (0.5 + 0.05 * nearness), 0.2
        feet = rows * (HORIZON + (FEET_ROW - HORIZON) * nearness)
    else:
        lane = columns + 2 * TURN_BEYOND * height
        along = ((walker.start * columns + (TURN_BEYOND + distance) * height) / lane) % 2
        x, facing = lane * min(along, 2 - along) - TURN_BEYOND * height, 1 if along < 1 else -1
        feet = FEET_ROW * rows
    origin, scale = np.array([x, feet]), height * np.array([facing, -1])
    limbs = [
        Limb(part, origin + scale * start, origin + scale * end, thickness * height)
        for part, start, end, thickness in walker.limbs(walked_s)
    ]
    return limbs, feet


def _light(figures: Sequence[tuple[list[Limb], float]], scene: Scene) -> Floats:
    columns, rows = scene.size
    on_floor, on_wall = np.zeros((2, rows, columns), np.uint8)
    for limbs, feet in figures:
        for limb in limbs:
            start, end = ([x + 0.6 * (feet - y), feet + 0.06 * (feet - y)] for x, y in limb[1:3])
            _draw(
                on_floor, Limb(limb.part, np.array(start), np.array(end), limb.thickness / 2), 255
            )
            shift = np.array([0.1, -0.05]) * rows
            _draw(on_wall, limb._replace(start=limb.start + shift, end=limb.end + shift), 255)
    floor, wall = cv2.blur(on_floor, (3, 3)), cv2.blur(on_wall, (rows // 20, rows // 20))
    shade = (
        np.float32(scene.floor_shadow / 255) * floor + np.float32(scene.wall_shadow / 255) * wall
    )
    return np.asarray(1 - shade)


def _draw(picture: Pixels, limb: Limb, colour: Colour | int) -> None:
    start, end = (np.rint(each * 2**SUBPIXEL_BITS).astype(int).tolist() for each in limb[1:3])
    thickness = max(1, round(limb.thickness) - 1)
    cv2.line(picture, start, end, colour, thickness, cv2.LINE_AA, SUBPIXEL_BITS)
