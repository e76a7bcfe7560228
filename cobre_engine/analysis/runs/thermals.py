"""The series of the thermals that have fuel or commitment."""

from cobre_engine.analysis.runs.run import Measure, Run
from cobre_engine.store.results.tables import TABLES

INVENTORY = Measure("thermal_fuel", "inventory_final_mwh", "thermal_id")
IS_ON = Measure("thermal_commitment", "is_on", "thermal_id")


def plants_of(run: Run, measure: Measure) -> list[int]:
    """The positions of those that its table has."""
    if not run.has(measure.table):
        return []
    return list(map(int, run.inputs.members("thermals", TABLES[measure.table].only_with)))
