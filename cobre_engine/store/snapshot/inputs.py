"""The resolved inputs of a run, kept beside its policy and results so that no reader needs the case."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import orjson
import pyarrow as pa

from cobre_engine.arrays import Floats, Ints, brief
from cobre_engine.case.markov.chain import MarkovChain
from cobre_engine.model.state import StateVariable
from cobre_engine.scenarios.keys import BY_POSITION
from cobre_engine.store.files import json_bytes
from cobre_engine.store.parquet import parquet_bytes, read_parquet
from cobre_engine.store.snapshot.fields import SCENARIOS, case_fields, tree_fields

if TYPE_CHECKING:
    from cobre_engine.case.resolved import Case
    from cobre_engine.model.stage import Stage
    from cobre_engine.scenarios.process import StageProcess

TERMINAL_VALUE = SCENARIOS, "terminal_value"
_LAYER = "@"  # in a stored field's name, before the number of a layer of Markov states


@dataclass(frozen=True, kw_only=True)
class StageRecord:
    id: int
    start_date: date
    end_date: date
    block_ids: tuple[int, ...]
    block_names: tuple[str, ...]
    block_hours: tuple[float, ...]  # weighted
    chronological: bool
    openings: int
    sampling_method: str
    risk_weight: float
    risk_tail_share: float
    successor: int | None  # a stage id
    discount: float  # the factor on the successor's costs
    block_periods: tuple[int, ...] = ()  # under `periods`, the id of each block's
    block_day_types: tuple[int, ...] = ()  # under `typical_days`, each block's position in the next two
    day_names: tuple[str, ...] = ()
    day_counts: tuple[float, ...] = ()

    @property
    def hours(self) -> float:
        return sum(self.block_hours)

    @cached_property
    def start_hours(self) -> list[float]:
        """[block], under typical days: the time of day at which each starts."""
        clocks, starts = [0.0] * len(self.day_counts), []
        for day, hours in zip(self.block_day_types, self.block_hours, strict=True):
            starts.append(round(clocks[day], 6))
            clocks[day] += hours / self.day_counts[day]
        return starts


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """A case as one run used it."""

    case_name: str
    case_format: str
    settings: Mapping[str, Any]  # config.json with its defaults and overrides
    overrides: Mapping[str, Any]
    file_hashes: Mapping[str, str]
    stages: tuple[StageRecord, ...]
    ids: Mapping[str, Ints]  # by family
    names: Mapping[str, tuple[str, ...]]
    state_variables: tuple[StateVariable, ...]
    initial_state: Floats
    arrays: Mapping[tuple[str, str], Floats]  # by family and field, with each stage in its first Markov state
    tags: Mapping[str, Mapping[str, Sequence[str | None]]] | None = None  # by family and tag
    draw_keys: int = BY_POSITION
    given_draws: Mapping[str, str] | None = None  # by noise entity: a digest of what files give of its simulated draws
    markov: MarkovChain | None = None  # None without Markov states
    layers: tuple[Mapping[tuple[str, str], Floats], ...] = ()  # from the second on: the arrays that differ there

    reported_stages: int | None = None  # where extra years follow them

    __repr__ = brief

    @cached_property
    def reported(self) -> Self:
        """Without the extra years."""
        count = self.reported_stages
        if count is None:
            return self
        stages = *self.stages[: count - 1], replace(self.stages[count - 1], successor=None)
        arrays, *layers = ({key: array[:count] for key, array in own.items()} for own in (self.arrays, *self.layers))
        markov = self.markov.first_stages(count) if self.markov else None
        return replace(self, stages=stages, arrays=arrays, layers=tuple(layers), markov=markov)

    @property
    def has_end_value(self) -> bool:
        """Whether the state after the last of the `reported` stages is worth anything."""
        is_priced = not np.isnan(self.arrays.get(TERMINAL_VALUE, np.nan)).all()
        return is_priced or self.reported_stages is not None or self.stages[-1].successor is not None

    def with_terminal_value(self, digest: float) -> Self:
        return replace(self, arrays={**self.arrays, TERMINAL_VALUE: np.full((1, 1, 1), digest)})

    @cached_property
    def chain(self) -> MarkovChain:
        positions: dict[int | None, int] = {stage.id: position for position, stage in enumerate(self.stages)}
        return self.markov or MarkovChain.without_states([positions.get(stage.successor) for stage in self.stages])

    @property
    def currency(self) -> str:
        return str(self.settings.get("reporting", {}).get("currency", "$"))

    def in_layer(self, layer: int) -> Self:
        """With the arrays of that layer of Markov states."""
        return replace(self, arrays={**self.arrays, **self.layers[layer - 1]}) if layer else self

    def mean_draws(self, family: str, node: int) -> Floats:
        """[entity]: the mean of the openings of a node of `chain`."""
        own = self.chain.nodes[node]
        among = node - self.chain.by_stage[own.stage][0] if own.in_tree else 0
        return self.in_layer(own.layer).field(family, "openings")[own.stage, :, 3 * among]

    def field(self, family: str, name: str) -> Floats:
        """[stage, entity, k], where k is a block, segment or lag. An axis that the field lacks has length 1."""
        return self.arrays[family, name]

    def members(self, family: str, flag: str | None = None) -> Ints:
        """The positions of its entities, or of those with this flag. None had one that its release did not record."""
        if flag is None:
            return np.arange(len(self.ids[family]))
        return np.flatnonzero(self.arrays.get((family, flag), np.zeros(0)))

    @cached_property
    def parquet(self) -> bytes:
        """A first row with everything but the arrays as JSON, and then a row for each array."""
        arrays = dict(self.arrays)
        for layer, own in enumerate(self.layers, 1):
            arrays |= {(family, f"{name}{_LAYER}{layer}"): array for (family, name), array in own.items()}
        values = [array.ravel() for array in arrays.values()]
        offsets = np.cumsum([0, *map(len, values)])
        columns = {
            "family": pa.array([family for family, _ in arrays], pa.string()),
            "field": pa.array([name for _, name in arrays], pa.string()),
            "shape": pa.array([array.shape for array in arrays.values()], pa.list_(pa.int64())),
            "values": pa.LargeListArray.from_arrays(offsets, np.concatenate([np.empty(0), *values])),
        }
        header = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("arrays", "layers", "markov")}
        header |= {"markov": asdict(self.markov)} if self.markov else {}
        description = pa.table({"description": pa.array([json_bytes(header)], pa.string())})
        return parquet_bytes(pa.concat_tables([description, pa.table(columns)], promote_options="default"), "zstd")

    @classmethod
    def from_parquet(cls, content: bytes) -> Self:
        table = read_parquet(content)
        header, table = orjson.loads(table["description"][0].as_py()), table.slice(1)
        rows = zip(*(table[name].to_pylist() for name in ("family", "field", "shape")), table["values"], strict=True)
        markov = MarkovChain.from_json(header["markov"]) if "markov" in header else None
        layers: list[dict[tuple[str, str], Floats]] = [{} for _ in range(len(markov.layers) if markov else 1)]
        for family, stored_name, shape, values in rows:
            name, _, layer = stored_name.partition(_LAYER)
            layers[int(layer or 0)][family, name] = values.values.to_numpy().reshape(shape)
        return cls(
            **{name: header[name] for name in ("case_name", "case_format", "settings", "overrides", "file_hashes")},
            **{
                name: header[name] for name in ("draw_keys", "given_draws", "tags", "reported_stages") if name in header
            },
            stages=tuple(map(_read_stage, header["stages"])),
            ids={family: np.array(ids, dtype=np.int64) for family, ids in header["ids"].items()},
            names={family: tuple(names) for family, names in header["names"].items()},
            state_variables=tuple(StateVariable(**variable) for variable in header["state_variables"]),
            initial_state=np.array(header["initial_state"], dtype=np.float64),
            arrays=layers[0],
            markov=markov,
            layers=tuple(layers[1:]),
        )


def take_snapshot(
    case: "Case",
    process: Sequence["StageProcess"],
    state_variables: Sequence[StateVariable],
    initial_state: Floats,
    orders: Ints | None = None,
) -> Snapshot:
    """`process` is by node. `orders` [stage, hydro] are the AR orders; left out, the last lags with a coefficient."""
    first, *others = (
        case_fields(case.in_layer(layer), [process[node] for node in nodes], orders)
        for layer, nodes in enumerate(case.markov.layers)
    )
    return Snapshot(
        case_name=case.directory.name,
        case_format=case.format,
        settings=case.config.model_dump(mode="json"),
        overrides=dict(case.overrides),
        file_hashes=dict(case.file_hashes),
        stages=tuple(_describe_stage(stage, case.stages) for stage in case.stages),
        ids={family: entities.ids for family, entities in case.system.families.items()},
        names={family: entities.names for family, entities in case.system.families.items()},
        tags={family: entities.tags for family, entities in case.system.families.items() if entities.tags},
        state_variables=tuple(state_variables),
        initial_state=np.array(initial_state, dtype=np.float64),
        arrays=first | tree_fields(case, process) if case.markov.is_tree else first,
        markov=case.markov if case.markov.has_states else None,
        reported_stages=case.reported_stages if case.extra_stages else None,
        layers=tuple(
            {key: array for key, array in own.items() if not np.array_equal(array, first[key], equal_nan=True)}
            for own in others
        ),
    )


def _describe_stage(stage: "Stage", stages: Sequence["Stage"]) -> StageRecord:
    spans = stage.spans
    return StageRecord(
        id=int(stage.id),
        start_date=stage.start_date,
        end_date=stage.end_date,
        block_ids=tuple(stage.block_ids.tolist()),
        block_names=stage.block_names,
        block_hours=tuple(stage.block_hours.tolist()),
        chronological=bool(stage.chronological),
        openings=int(stage.openings),
        sampling_method=stage.sampling_method,
        risk_weight=float(stage.risk.weight),
        risk_tail_share=float(stage.risk.tail_share),
        successor=None if stage.successor is None else int(stages[stage.successor].id),
        discount=float(stage.discount),
        block_periods=tuple(spans.ids[spans.of_block].tolist()) if spans.mode == "periods" else (),
        block_day_types=tuple(np.unique(spans.chain, return_inverse=True)[1].tolist()) if spans.are_days else (),
        day_names=stage.day_names,
        day_counts=tuple(float(spans.days[day[0]]) for day in spans.chains) if spans.are_days else (),
    )


def _read_stage(record: dict[str, Any]) -> StageRecord:
    dates = {name: date.fromisoformat(record[name]) for name in ("start_date", "end_date")}
    blocks = {name: tuple(value) for name, value in record.items() if isinstance(value, list)}
    values: dict[str, Any] = record | dates | blocks
    return StageRecord(**{field.name: values[field.name] for field in fields(StageRecord) if field.name in values})
