"""`penalties.json`, with a section for each family that has default prices."""

from cobre_engine.equipment.buses.inputs import BusPenalties
from cobre_engine.equipment.hydros.inputs.penalties import HydroPenalties
from cobre_engine.equipment.lines.inputs import LinePenalties
from cobre_engine.equipment.non_controllables.inputs import SourcePenalties
from cobre_engine.inputs.document import Document, Name, about


class Penalties(Document):
    """Default prices. An entity's own value wins over them, and a stage's value wins over both."""

    version: Name | None = about("A remark.", None)
    bus: BusPenalties = about("Prices at buses.")
    line: LinePenalties = about("Prices on lines.")
    hydro: HydroPenalties = about("Prices at hydro plants.")
    non_controllable_source: SourcePenalties = about("Prices at non-controllable sources.")
