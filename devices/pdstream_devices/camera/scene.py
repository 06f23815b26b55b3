"""Films simulated walkers in a room, with shadows, a drifting light and a noisy sensor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import cv2
import numpy as np

from pdstream.core.arrays import Floats, Pixels

THIGH = SHIN = 0.245
ANKLE, TRUNK, UPPER_ARM, FOREARM = 0.035, 0.29, 0.17, 0.19
STANCE_SHARE = 0.6
Part = Literal["skin", "shirt", "trousers", "shoes"]
Colour = tuple[int, int, int]
HORIZON, FEET_ROW, WALL_FOOT = 0.45, 0.88, 0.72
SKIN, SHOES = (110, 140, 190), (30, 30, 35)
# OpenCV draws to a sixteenth of a pixel.
SUBPIXEL_BITS = 4
# It turns this many of its heights outside the view.
TURN_BEYOND = 0.4


class Limb(NamedTuple):
    """One body segment, drawn as a thick line."""

    part: Part
    start: Floats
    end: Floats
    thickness: float


@dataclass(frozen=True)
class Walker:
    """A jointed figure that walks to the right, with a known stoop and step.

    It models no real person. Lengths are shares of its upright height. x runs forwards, and y up
    from the floor.
    """

    cadence_steps_min: float = 108.0
    step: float = 0.4
    stoop_deg: float = 4.0
    arm_swing_deg: float = 20.0
    # How far behind the vertical the upper arm hangs.
    elbow_back_deg: float = 0.0
    # The depth of the chest.
    build: float = 0.14
    # As a share of the picture's.
    height: float = 0.65
    # BGR.
    shirt: Colour = (140, 60, 40)
    trousers: Colour = (45, 40, 40)
    # Along the lane, in lengths of the view. From 1 on, it is on its way back.
    start: float = 0.2
    # Before it sets off.
    stands_s: float = 0.0
    # Whether it walks towards the camera, and not across its view.
    head_on: bool = False

    def limbs(self, walked_s: float) -> list[Limb]:
        """The limbs in drawing order, from the far side to the near, with the hip at x = 0."""
        stride = walked_s * self.cadence_steps_min / 120
        sides = [(stride + 0.5) % 1, stride % 1]
        ankles = [self._ankle(phase) for phase in sides]
        lowest = np.sqrt((0.99 * (THIGH + SHIN)) ** 2 - (0.45 * self.step) ** 2)
        rise = (0.99 * (THIGH + SHIN) - lowest) * np.sin(2 * np.pi * (stride - 0.05)) ** 2
        hip = np.array([0, ANKLE + lowest + 0.6 * rise])
        up = _direction(self.stoop_deg)
        shoulder = hip + (TRUNK - 0.02) * up
        head = shoulder + 0.135 * _direction(1.2 * self.stoop_deg)
        far, near = (
            [*_leg(hip, ankle), *self._arm(shoulder, phase)]
            for ankle, phase in zip(ankles, sides, strict=True)
        )
        trunk = Limb("shirt", hip + 0.02 * up, shoulder - 0.04 * up, self.build)
        neck = Limb("skin", shoulder, head, 0.06)
        return [*far, neck, trunk, Limb("skin", head, head + 0.02 * up, 0.11), *near]

    def _ankle(self, phase: float) -> Floats:
        """The ankle's position. The foot stays put through stance, while the hip moves on."""
        reach = STANCE_SHARE * self.step
        if phase < STANCE_SHARE:
            heel_rise = 0.15 * self.step * max(0.0, phase / STANCE_SHARE - 0.6) / 0.4
            return np.array([0.8 * reach - 2 * self.step * phase, ANKLE + heel_rise])
        swung = (phase - STANCE_SHARE) / (1 - STANCE_SHARE)
        ahead = 2 * self.step * ((1 - np.cos(np.pi * swung)) / 2 - phase) + 0.8 * reach
        lift = 0.15 * self.step * (1 - swung + np.sin(np.pi * swung))
        return np.array([ahead, ANKLE + lift])

    def _arm(self, shoulder: Floats, phase: float) -> list[Limb]:
        angle_deg = -self.arm_swing_deg * np.cos(2 * np.pi * phase)
        elbow = shoulder + UPPER_ARM * _direction(180 - angle_deg + self.elbow_back_deg)
        hand = elbow + FOREARM * _direction(165 - 1.3 * angle_deg)
        return [Limb("shirt", shoulder, elbow, 0.055), Limb("skin", elbow, hand, 0.04)]


def _leg(hip: Floats, ankle: Floats) -> list[Limb]:
    along = ankle - hip
    length = float(np.hypot(*along))
    bend = np.sqrt(max(0.0, THIGH**2 - (length / 2) ** 2))
    knee = hip + along / 2 + bend * np.array([-along[1], along[0]]) / length
    toe = np.array([ankle[0] + 0.085, max(0.02, ankle[1] - 0.06)])
    return [
        Limb("trousers", hip, knee, 0.09),
        Limb("trousers", knee, ankle + np.array([0, 0.02]), 0.06),
        Limb("shoes", ankle - 0.015, toe, 0.04),
    ]


def _direction(from_vertical_deg: float) -> Floats:
    angle = np.radians(from_vertical_deg)
    return np.array([np.sin(angle), np.cos(angle)])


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
