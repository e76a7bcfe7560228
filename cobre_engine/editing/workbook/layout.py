"""The sheets and columns of a workbook. Those of equipment follow from the families' types."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from cobre_engine.case.io.documents import alternatives, is_document
from cobre_engine.editing.data import Step
from cobre_engine.editing.draft.documents import full_key
from cobre_engine.editing.draft.kinds import HYDROS, EntityKind
from cobre_engine.equipment.families import FAMILIES
from cobre_engine.time_steps import months_later

STEPS: dict[Step, tuple[int, int]] = {  # months and days
    "day": (0, 1),
    "week": (0, 7),
    "month": (1, 0),
    "quarter": (3, 0),
    "year": (12, 0),
}
INITIAL_STORAGE = "initial_storage_hm3"


class Field(NamedTuple):
    """A column of a sheet, or a row of the sheet `study`."""

    key: str  # dotted, as in the case's files
    type: Any  # int, float, bool, str, date, a tuple of choices, or list for what a cell holds as JSON
    description: str
    is_usual: bool = True  # else a new workbook does not show it


class Series(NamedTuple):
    """A sheet with a row for each period and a column for each entity."""

    table: str
    column: str
    description: str
    other_names: tuple[str, ...] = ()


SETTINGS = (
    Field("start_date", date, "The first day of the study."),
    Field("stages", int, "How many stages it has."),
    Field("step", tuple(STEPS), f"The length of each: {', '.join(STEPS)}."),
    Field("annual_discount_rate", float, "A share a year; 0.1 is 10%. Empty is 0."),
    Field("deficit_cost_per_mwh", float, "The price of load that is not served, in $/MWh."),
    Field("openings", int, "Outcomes of each stage. Empty is 10, or 1 where nothing is uncertain."),
    Field("cvar_alpha", float, "For risk aversion: the share of worst outcomes, such as 0.2."),
    Field("cvar_lambda", float, "The weight of their mean cost, from 0 to 1. Empty is no aversion."),
    Field("iterations", int, "Of training. Empty is 50."),
    Field("simulated_scenarios", int, "Empty is 200, or 1 where nothing is uncertain."),
)
BLOCKS = (
    Field("name", str, "A part of every stage, such as peak. With no rows a stage is one block."),
    Field("hours_share", float, "Its share of the stage's hours. They add up to 1."),
    Field("load_factor", float, "Its load over the stage's mean load. Empty is 1."),
)
SERIES = {
    "load": Series("load_seasonal_stats", "mean_mw", "Mean load of each bus, in MW.", ("loads", "demand")),
    "load_std": Series("load_seasonal_stats", "std_mw", "Its standard deviation, in MW."),
    "inflows": Series(
        "inflow_seasonal_stats", "mean_m3s", "Mean incremental inflow of each hydro, in m³/s.", ("inflow",)
    ),
    "inflow_std": Series("inflow_seasonal_stats", "std_m3s", "Its standard deviation, in m³/s. Empty is certain."),
    "inflow_history": Series("inflow_history", "value_m3s", "Past inflows in m³/s, to fit a model to.", ("history",)),
    "availability": Series("non_controllable_stats", "mean", "Mean share, 0 to 1, of each source's power."),
    "availability_std": Series("non_controllable_stats", "std", "Its standard deviation."),
}


def stage_starts(start: date, count: int, step: Step) -> list[date]:
    """Of each stage, and then the day after the last."""
    months, days = STEPS[step]
    return [months_later(start, months * at) + timedelta(days * at) for at in range(count + 1)]


@cache
def entity_fields(kind: EntityKind) -> tuple[Field, ...]:
    """Every field of a family's entries."""
    fields = tuple(fields_of(FAMILIES[kind.name].registry.entity))
    initial = Field(INITIAL_STORAGE, float, "Its total volume at the start, dead volume included, in hm³.")
    return (*fields, initial) if kind is HYDROS else fields


def fields_of(model: type[BaseModel], prefix: str = "", is_usual: bool = True) -> Iterator[Field]:
    """With the objects in it spread out. An optional object is not usual, unless it is the tags."""
    for name, field in model.model_fields.items():
        key, options = prefix + (field.alias or name), list(alternatives(field.annotation))
        if len(options) == 1 and is_document(options[0]):
            yield from fields_of(options[0], f"{key}.", is_usual and (field.is_required() or name == "tags"))
            continue
        own = options[0] if len(options) == 1 else list
        own = get_args(own) if get_origin(own) is Literal else own if own in (int, float, bool, str, date) else list
        yield Field(key, own, field.description or "", is_usual and own is not list and key != "id")


def header_of(field: Field, fields: tuple[Field, ...]) -> str:
    """The end of its key where no other ends so. A reference takes a name, and so loses its `_id`."""
    end = field.key.rpartition(".")[2]
    return (end if full_key(end, [one.key for one in fields]) == field.key else field.key).removesuffix("_id")
