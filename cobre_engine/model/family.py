"""The declaration of an equipment family. Loading, the LP, results, queries, editing and the manual follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

from cobre_engine.inputs.entities import Equipment, Registry, Variable
from cobre_engine.inputs.files import InputFile, JsonFile
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.grid import Grid
from cobre_engine.model.frame import Frame, Outputs, Own, OwnStage
from cobre_engine.model.stage import Stage
from cobre_engine.model.state import State, Worth
from cobre_engine.model.system import System
from cobre_engine.model.tables import Cost, Table


class Supply(NamedTuple):
    """What the family gives to its buses, for the balance of energy."""

    label: str
    column: str  # of its table, in MWh; negative where it takes energy


@dataclass(frozen=True, kw_only=True)
class Editing:
    """How `inspect_case` and `edit_case` speak of a family."""

    listed: tuple[str, ...] = ()  # the fields of an entry that a listing shows
    resolved: Mapping[str, str] = field(default_factory=dict)  # a name that an edit sets, to the field of its stage
    outage: tuple[str, ...] = ()  # the columns by stage that are zero in an outage
    columns: Mapping[str, str] = field(default_factory=dict)  # a field, to its column by stage if that is named apart
    has_sheet: bool = True  # in a blank workbook, which has no columns for lists


@dataclass(frozen=True, kw_only=True, eq=False)
class Family(Generic[Own, OwnStage]):
    """`Own` is what its entities resolve to, and `OwnStage` what each stage holds of them."""

    name: str  # of its attribute in `Inputs`, `System` and `Stage`
    title: str  # what a message calls one of its entities

    # Input
    registry: Registry
    files: tuple[InputFile, ...] = ()  # its other files
    factors: JsonFile | None = None  # its factors by stage and block
    check: Callable[[Inputs], None] | None = None  # beyond ids, `bus_id` and the service window
    entities: Callable[[Grid], Own]
    stages: Callable[[Grid], list[OwnStage]] | None
    # A last step, for a case with no faults, that may read the other families' entities.
    complete: Callable[[Grid, System, list[OwnStage]], list[OwnStage]] | None = None
    advise: Callable[[Inputs, System, Sequence[Stage]], None] | None = None
    arrays: tuple[int, int] = (6, 0)  # alive at once for each entity while it is resolved: by block and by stage

    # Model
    build: Callable[[Frame[Own, OwnStage]], Outputs]
    build_order: int = 0  # one that reads another's `variables` or injections comes after it
    link: Callable[[Frame[Own, OwnStage]], None] | None = None  # adds rows that need the `variables` of later ones
    noise: str | None = None  # the class of scenarios that gives its `Draw`
    state: Callable[[Own], State] = lambda _: State()
    worth: Callable[[System, Stage], Worth] | None = None  # one with a state needs it
    variables: Mapping[str, Variable] = field(default_factory=dict)
    relief: str | None = None  # what to do when its {names} take part in an infeasible stage

    # Results
    table: Table
    other_tables: tuple[Table, ...] = ()
    costs: tuple[Cost, ...] = ()
    inner_rows: tuple[str, ...] = ()  # labels of rows that only shape the model; `explain` lists any other that binds
    supply: Supply | None = None
    # A type of state, to its column at a stage's end: water values are read at the simulation's mean of it.
    final_states: Mapping[str, str] = field(default_factory=dict)
    references: Mapping[str, str] = field(default_factory=dict)  # an array of positions in `Own`, to whose they are
    structure: tuple[str, ...] = ()  # the arrays whose change makes a stored policy that of another system
    code: tuple[int, str] | None = None  # its `entity_type` in the dictionaries of Cobre 0.5.1
    bounds: Mapping[str, str | None] = field(default_factory=dict)  # likewise a `bound_type`, to its array; None is 0

    editing: Editing = Editing()

    @property
    def input_files(self) -> tuple[InputFile, ...]:
        return self.registry.file, *self.files, *([self.factors] if self.factors else [])

    def table_with(self, column: str) -> Table:
        return next(t for t in (self.table, *self.other_tables) if any(own.name == column for own in t.columns))

    @property
    def has_service_window(self) -> bool:
        return issubclass(self.registry.entity, Equipment)
