"""Finding columns and entities by what a caller calls them."""

from collections.abc import Sequence

from cobre_engine.errors import CallError
from cobre_engine.names import as_id, names_like, refusal, shown, unknown_name
from cobre_engine.store.snapshot import Snapshot
from cobre_mcp.analysis.source import Source

_LISTED = 12
_SYNONYMS = {"marginal_cost": "spot_price", "date": "start_date"}
_NOUNS = {"hydros": "hydro", "buses": "bus"}


def find_column(source: Source, name: str) -> str | None:
    """`stage` stands for `stage_id`, and `id` and `name` for those of the table's entities."""
    name, stem = name.strip().lower(), (source.entity or "").removesuffix("_id")
    guesses = (name, f"{name}_id", f"{stem}_{name}" if name in ("id", "name") else "", _SYNONYMS.get(name))
    return next((guess for guess in guesses if guess in source.columns), None)


def column_named(source: Source, name: str, field: str) -> str:
    if column := find_column(source, name):
        return column
    raise CallError([unknown_name(f"{source.table.name} column", name, source.columns, field=field)])


def entity_position(inputs: Snapshot, family: str, given: int | str, field: str) -> int:
    """An id wins over a name that reads the same."""
    ids, names, noun = inputs.ids[family].tolist(), inputs.names[family], _NOUNS[family]
    if (number := as_id(given)) in ids:
        return int(ids.index(number))
    if not isinstance(given, str) or (number is not None and given not in names):
        raise refusal(field, f"There is no {noun} {shown(given)}.", _use_one_of(ids))
    alike = names_like(given, names, noun, field)
    positions = [position for position, name in enumerate(names) if name in alike]
    if len(positions) > 1:
        message = f"More than one {noun} is named {shown(given)}."
        raise refusal(field, message, _use_one_of([ids[position] for position in positions]))
    return positions[0]


def stage_position(inputs: Snapshot, stage_id: int | None) -> int:
    """The first stage where none is named."""
    ids = [stage.id for stage in inputs.stages]
    if stage_id is not None and stage_id not in ids:
        raise refusal("stage_id", f"There is no stage {shown(stage_id)}.", _use_one_of(ids))
    return 0 if stage_id is None else ids.index(stage_id)


def _use_one_of(ids: Sequence[int]) -> str:
    if not ids:
        return "The case has none."
    listed = ", ".join(map(str, ids)) if len(ids) <= _LISTED else f"{ids[0]}, {ids[1]}, ..., {ids[-1]}"
    return f"Use one of the ids {listed}."
