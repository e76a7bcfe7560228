"""Prices that follow an autoregressive process. `case/markov/expansion.py` makes Markov states of them."""

from cobre_engine.equipment.price_processes.inputs import (
    PriceProcess,
    PriceProcesses,
    PriceProcessFile,
    PriceStage,
    check_driven_plants,
    check_price_processes,
    resolve_price_processes,
    resolve_price_stages,
)
from cobre_engine.inputs.entities import Registry
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family
from cobre_engine.model.frame import Frame, Outputs
from cobre_engine.model.tables import STAGE_ID, Column, Table, id_column


def _report_factors(frame: Frame[PriceProcesses, PriceStage]) -> Outputs:
    return Outputs(lambda _: {"price_process_id": frame.entities.ids, "factor": frame.data.factor})


PRICE_PROCESSES = Family(
    name="price_processes",
    title="price process",
    registry=Registry(JsonFile("scenarios/price_processes.json", PriceProcessFile), PriceProcess, "price_process_id"),
    check=check_price_processes,
    entities=resolve_price_processes,
    stages=resolve_price_stages,
    complete=check_driven_plants,
    arrays=(0, 1),
    build=_report_factors,
    table=Table(
        "price_processes",
        "Uncertain prices",
        "scenario, stage and process",
        (
            STAGE_ID,
            id_column("price_process_id", "Price process id"),
            Column("factor", "", "What the prices that it drives were multiplied by"),
        ),
        "price_processes",
    ),
    editing=Editing(listed=("distribution", "persistence", "volatility", "initial_factor", "states"), has_sheet=False),
)
