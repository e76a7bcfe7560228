"""`scenarios/correlation.json`."""

from typing import Annotated, Literal

from pydantic import Field

from cobre_engine.inputs.document import Document, Many, Name, Number, Whole, about


class Member(Document):
    type: Literal["inflow", "load", "ncs"] = about("A hydro's inflow, a bus's load, or a source's availability.")
    id: Whole = about("The hydro, bus or source.")


class Group(Document):
    name: Name = about("Shown in messages.")
    entities: Annotated[Many[Member], Field(min_length=1)] = about("In the matrix's order. None is in two groups.")
    matrix: Many[Many[Number]] = about("Symmetric and positive semidefinite, with ones on its diagonal.")


class Profile(Document):
    correlation_groups: Many[Group] = about("Entities in different groups, or in none, are independent.")


class ScheduledProfile(Document):
    stage_id: Whole = about("The stage.")
    profile_name: Name = about("Its profile.")


class CorrelationFile(Document):
    """Correlation between the noises of one stage."""

    method: Literal["spectral", "cholesky"] = about("A remark: both names mean the same distribution.", "spectral")
    profiles: dict[str, Profile] = about("By name. `default`, or the only one, serves the stages not in `schedule`.")
    schedule: Many[ScheduledProfile] = about("The stages that use another profile.", ())
