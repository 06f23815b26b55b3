"""A simulated walking figure."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pdstream.arrays import Floats

THIGH = SHIN = 0.245
ANKLE, TRUNK, UPPER_ARM, FOREARM = 0.035, 0.29, 0.17, 0.19
STANCE_SHARE = 0.6
Part = Literal["skin", "shirt", "trousers", "shoes"]
Colour = tuple[int, int, int]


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
