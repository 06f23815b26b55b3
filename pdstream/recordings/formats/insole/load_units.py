"""Finds the unit of an insole table's sensors: a force, a pressure, or none."""

from collections.abc import Mapping

import numpy as np

from pdstream.core.arrays import Floats
from pdstream.core.errors import InputError
from pdstream.core.frames import FEET
from pdstream.core.kind import UNCALIBRATED
from pdstream.kinds.insole import FORCE, PRESSURE, SENSORS
from pdstream.recordings.formats.insole.columns import InsoleColumns
from pdstream.recordings.tables.reader import SampleTable
from pdstream.recordings.tables.units import COUNTS, LOAD, SCALES

QUANTITY_UNITS = {"force": FORCE, "pressure": PRESSURE}
# These are in proportion to the load, or near enough for its timing.
RELATIVE_UNITS = {COUNTS, "V", "%BW"}
# Nobody weighs so few newtons.
WEIGHTS_KG = (25.0, 200.0)
HEAVIEST_N = 3000.0


def find_unit(
    table: SampleTable, columns: InsoleColumns, given: Mapping[str, str], loads: Floats
) -> tuple[str, Floats]:
    """Returns the stream's unit, and each sensor's factor to it.

    `--units` comes first, then the header, and then the weight of a person.
    """
    chosen = {given[quantity] for quantity in (*QUANTITY_UNITS, LOAD) if quantity in given}
    if len(chosen) > 1:
        raise InputError(
            f"--units: give one unit for an insole, not {' and '.join(sorted(chosen))}."
        )
    stated = chosen or {column.unit for column in columns.loads if column.unit}
    usual = min(stated) if stated else _by_values(table, columns, loads)
    units = [usual if chosen else column.unit or usual for column in columns.loads]
    for quantity, unit in QUANTITY_UNITS.items():
        if SCALES[quantity].keys() >= set(units):
            return unit, np.array([SCALES[quantity][each] for each in units])
    if len(set(units)) == 1 and usual in RELATIVE_UNITS:
        return UNCALIBRATED, np.ones(len(units))
    raise InputError(
        f"{table.path}: its sensors are in {' and '.join(sorted(set(units)))}, where an insole's "
        "have one force, pressure or count. Give the right one with --units, as N, kPa or counts."
    )


def _by_values(table: SampleTable, columns: InsoleColumns, loads: Floats) -> str:
    totals = np.nansum(loads, axis=1)
    # Until somebody puts them on, insoles show no unit.
    worn = totals[totals > 0.05 * totals.max(initial=0)]
    weight = np.quantile(worn, 0.75) if len(worn) else 0.0
    is_usual = len(columns.loads) == len(FEET) * SENSORS
    # Fewer sensors may feel only a part of the weight, and that in newtons.
    if is_usual and WEIGHTS_KG[0] < weight < WEIGHTS_KG[1]:
        table.notes.add_assumption("force in kg (by its values)")
        return "kg"
    if is_usual and WEIGHTS_KG[1] <= weight < HEAVIEST_N:
        return "N"
    is_weight = WEIGHTS_KG[1] < weight < HEAVIEST_N
    table.notes.add_assumption("force in N (by its values)" if is_weight else "uncalibrated counts")
    return "N" if is_weight else COUNTS
