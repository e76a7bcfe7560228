"""Regimes that are never seen, and only inferred from inflows. `case/markov/expansion.py` makes Markov states of the
beliefs about them."""

from cobre_engine.equipment.regimes.inputs import (
    Regime,
    RegimeFile,
    check_regimes,
    resolve_regime_stages,
    resolve_regimes,
)
from cobre_engine.inputs.entities import Registry
from cobre_engine.inputs.files import JsonFile
from cobre_engine.model.family import Editing, Family
from cobre_engine.model.frame import Outputs
from cobre_engine.model.tables import STAGE_ID, Column, Table, id_column

REGIMES = Family(
    name="regimes",
    title="regime",
    registry=Registry(JsonFile("scenarios/hidden_regimes.json", RegimeFile), Regime, "regime_id"),
    check=check_regimes,
    entities=resolve_regimes,
    stages=resolve_regime_stages,
    arrays=(0, 1),
    build=lambda _: Outputs(None),  # states that differ in belief alone share an LP, so the simulator fills the table
    table=Table(
        "regimes",
        "Beliefs about the hidden regimes",
        "scenario, stage and regime",
        (
            STAGE_ID,
            id_column("regime_id", "Regime id"),
            Column("belief", "", "Its probability, given the inflows up to and including this stage's"),
        ),
        "regimes",
    ),
    editing=Editing(listed=("initial_probability", "inflow_probabilities"), has_sheet=False),
)
