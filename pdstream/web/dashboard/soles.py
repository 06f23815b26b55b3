"""The picture of an insole: its sensors or zones, their loads, and the centre of pressure."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.frames import Stream
from pdstream.kinds.insole import FORCE, PRESSURE, TABLE_MAKE
from pdstream.kinds.layouts import GAITPDB, ZONE_ENDS
from pdstream.kinds.soles import Sole, sole_of

# The page's sole is this long, with its toe at 0. A full load is the same number.
LENGTH = FULL = 100
LARGEST_RADIUS = 6.0
TRAIL_S = 0.8
# A foot may lag the other by a frame. After this long, its data has stopped.
STOPPED_S = 0.4
FORCE_STEP_N, LEAST_PEAK_N = 250, 300
# With a smaller share of the peak, a foot has no centre of pressure worth showing.
LOADED_SHARE = 0.06
CENTRE = "⊕\N{NO-BREAK SPACE}centre"


@dataclass(frozen=True)
class SolePicture:
    """How one kind of sole is drawn. A sensor is given a place only if its place is known."""

    sole: Sole
    unit: str
    # Whether eight sensors are only taken to lie as PhysioNet's do.
    is_assumed: bool

    def view(self, feet: dict[str, Floats], rate_hz: float, *, is_walking: bool) -> dict[str, Any]:
        """From each foot's last seconds, as `(time, sensors)` with NaN where nothing came."""
        totals = {foot: self.sole.forces(rows).sum(axis=1) for foot, rows in feet.items()}
        top = max(float(np.nan_to_num(total).max()) for total in totals.values())
        known = {foot: rows[np.isfinite(totals[foot])] for foot, rows in feet.items()}
        if is_walking:
            # Each foot has been in the air, so a sensor's least reading is its zero.
            known = {foot: r - r.min(axis=0, initial=math.inf) for foot, r in known.items()}
        forces = {foot: self.sole.forces(rows) for foot, rows in known.items()}
        loads = {foot: self._loads(known[foot], forces[foot]) for foot in feet}
        peak_load = max(each.max(initial=0) for each in loads.values())
        peak_force = max(each.sum(axis=1).max(initial=0) for each in forces.values())
        # Or the noise of a sole that nobody stands on would fill the scale.
        dimming = min(1, peak_force / LEAST_PEAK_N) if self._is_in_newtons else 1
        soles = {
            foot: {
                "loads": _shares(loads[foot][-1] * dimming, peak_load),
                "trail": self._trail(forces[foot][-round(TRAIL_S * rate_hz) :], peak_force),
            }
            for foot, total in totals.items()
            if np.isfinite(total[-round(STOPPED_S * rate_hz) :]).any()
        }
        step = FORCE_STEP_N if self._is_in_newtons else _round_step(top)
        lines = {foot: _rounded(total, step) for foot, total in totals.items()}
        shape = self._shape
        return {"title": self._title, "step": step, "lines": lines, "sole": shape, "soles": soles}

    @property
    def _is_in_newtons(self) -> bool:
        return self.unit == FORCE or (self.sole.is_pressure and self.sole.has_areas)

    @property
    def _title(self) -> str:
        if self._is_in_newtons:
            return "Force, N"
        return "Sum of pressures, kPa" if self.unit == PRESSURE else "Load, uncalibrated"

    @cached_property
    def _shape(self) -> dict[str, Any]:
        """Spots for sensors with places, or else bands across the sole: its zones, or all of it."""
        sole, count = self.sole, len(self.sole.sensors)
        if not sole.sites:
            caption = f"Sum of {count} sensors, places unknown" if count > 1 else "The whole foot"
            return {"spots": [], "bands": [[0, LENGTH]], "caption": caption}
        if sole.name == "zones":
            edges = [round(LENGTH * (1 - min(end, 1))) for end in (0, *ZONE_ENDS.values())]
            bands = dict(zip(ZONE_ENDS, pairwise(edges), strict=True))
            ends = [bands[zone][::-1] for zone in sole.zones]
            return {"spots": [], "bands": ends, "caption": f"By zone · {CENTRE}"}
        spots = _on_page(np.array([site[:2] for site in sole.sites]))
        apart = np.linalg.norm(spots[:, None] - spots, axis=2)
        nearest = np.where(apart > 0, apart, math.inf).min(axis=1)
        return {
            "spots": spots.tolist(),
            "radius": round(min(LARGEST_RADIUS, float(np.median(nearest)) / 2), 2),
            "bands": [],
            "caption": f"Places assumed · {CENTRE}" if self.is_assumed else CENTRE,
        }

    def _loads(self, readings: Floats, forces: Floats) -> Floats:
        """The load on each spot or band."""
        if self._shape["spots"]:
            return readings
        return self.sole.zone_forces(forces) if self.sole.sites else forces.sum(1, keepdims=True)

    def _trail(self, forces: Floats, peak: float) -> list[list[float] | None]:
        if not self.sole.sites:
            return []
        least = LOADED_SHARE * max(peak, LEAST_PEAK_N if self._is_in_newtons else 0)
        centres = _on_page(self.sole.centre_of_pressure(forces)).tolist()
        is_loaded = (forces.sum(axis=1) > least).tolist()
        return [at if loaded else None for at, loaded in zip(centres, is_loaded, strict=True)]


@lru_cache(maxsize=8)
def picture_of(stream: Stream) -> SolePicture:
    """Raises `InputError` if the stream is of no sole."""
    sole = sole_of(stream)
    is_assumed = sole.name == GAITPDB and not stream.layout and stream.make != TABLE_MAKE
    return SolePicture(sole, stream.units[0], is_assumed)


def _on_page(places: Floats) -> Floats:
    """From outwards and forwards in sole lengths, to the page's right sole."""
    return np.round(LENGTH * (places * [1, -1] + [0, 1]), 1)


def _shares(loads: Floats, peak: float) -> list[int]:
    shares: list[int] = np.rint(FULL * np.maximum(loads, 0) / (peak or 1)).astype(int).tolist()
    return shares


def _round_step(top: float) -> float:
    """The step in which an axis of any unit grows.

    >>> _round_step(0.42), _round_step(1800), _round_step(0)
    (0.1, 1000.0, 1.0)
    """
    return 10.0 ** math.floor(math.log10(top)) if top > 0 else 1.0


def _rounded(values: Floats, step: float) -> list[float | None]:
    digits = 2 - math.floor(math.log10(step))
    return [round(value, digits) if value == value else None for value in values.tolist()]
