"""What the thermals with a fuel contract or with commitment did."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cobre_engine.analysis.figures import counted, percent, quantity
from cobre_engine.analysis.reports.data import PlantCommitment, PlantFuel
from cobre_engine.analysis.runs.run import Measure, Run
from cobre_engine.analysis.runs.thermals import INVENTORY, IS_ON, plants_of
from cobre_engine.arrays import Floats

_FUEL = {name: replace(INVENTORY, column=name, pooled=True) for name in ("contract_mwh", "untaken_mwh", "spot_mwh")}
_STARTS = replace(IS_ON, column="starts", pooled=True)
MEASURES = (*_FUEL.values(), INVENTORY, IS_ON, _STARTS)


def fuel(run: Run) -> list[PlantFuel] | None:
    return [
        PlantFuel(
            thermal_id=int(run.inputs.ids["thermals"][at]),
            name=run.inputs.names["thermals"][at],
            **{name: float(run.series(measure)[0, :, at].sum()) for name, measure in _FUEL.items()},
            final_inventory_mwh=float(_mean(run, INVENTORY, at)[-1]),
        )
        for at in plants_of(run, INVENTORY)
    ] or None


def commitment(run: Run) -> list[PlantCommitment] | None:
    return [
        PlantCommitment(
            thermal_id=int(run.inputs.ids["thermals"][at]),
            name=run.inputs.names["thermals"][at],
            share_on=float(_mean(run, IS_ON, at) @ run.stage_hours / run.stage_hours.sum()),
            starts=float(run.series(_STARTS)[0, :, at].sum()),
        )
        for at in plants_of(run, IS_ON)
    ] or None


def _mean(run: Run, measure: Measure, plant: int) -> Floats:
    """[stage]"""
    mean: Floats = run.weights.mean(run.series(measure)[:, :, plant])
    return mean


def findings(plants: Sequence[PlantFuel]) -> Iterator[str]:
    if wasting := [own for own in plants if own.untaken_mwh >= 1]:
        most, untaken = max(wasting, key=lambda own: own.untaken_mwh), sum(own.untaken_mwh for own in wasting)
        billed = sum(own.contract_mwh + own.untaken_mwh for own in plants)
        where = f"at {most.name}" if len(wasting) == 1 else f"at {counted(len(wasting), 'plant')}, most at {most.name}"
        yield (
            f"Under take-or-pay, {quantity(untaken)} MWh of fuel is paid for and not taken {where}:"
            f" {percent(untaken / billed)} of what the contracts bill."
        )
