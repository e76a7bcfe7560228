"""The rules that every family has, and then each one's own."""

from cobre_engine.equipment.families import FAMILIES
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.rules import check_each, enters_before_exit, refers


def check_equipment(inputs: Inputs) -> None:
    for family in FAMILIES.values():
        members = inputs.family(family.name)
        if family.has_service_window:
            check_each(members, inputs.report, enters_before_exit)
        if "bus_id" in family.registry.entity.model_fields:
            check_each(members, inputs.report, refers("bus_id", inputs.buses))
        if family.check:
            family.check(inputs)
