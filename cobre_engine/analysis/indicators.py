"""The sector's indicators of a simulation: EARM, ENA, CMO, PLD and deficit risk, by subsystem and period.

A ratio is always one of sums over the period and the buses, never a mean of ratios. A stage that straddles two
calendar periods is shared between them by its days.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from functools import cached_property
from math import inf, isnan
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from cobre_engine.arrays import NONE, Bools, Floats, Ints
from cobre_engine.equipment.hydros.energy import POINTS, EnergyAccount
from cobre_engine.equipment.hydros.resolved import EnergyRating
from cobre_engine.filters import as_list
from cobre_engine.names import refusal, shown
from cobre_engine.store.results.derived import BY_STAGE, block_hours, stage_positions
from cobre_engine.store.results.reader import Results
from cobre_engine.store.snapshot.fields import ENERGY
from cobre_engine.store.snapshot.inputs import Snapshot, StageRecord

Period: TypeAlias = Literal["stage", "month", "year", "horizon"]
PriceLimits: TypeAlias = Sequence[float | None]
NO_DEFICIT_MW = 1e-5  # a stage's mean deficit up to this is the solver's tolerance
MOST_MONTHS = 18  # a longer horizon is told by year, unless a caller asks otherwise


class Periods(NamedTuple):
    starts: list[date]
    labels: list[str]
    shares: Floats  # [period, stage]; of the stage's time
    belongs: Bools  # [period, stage]; whether they share most of the shorter one
    last: Ints  # [period]; the stage in which it ends


def periods_of(stages: Sequence[StageRecord], period: Period) -> Periods:
    if period in ("stage", "horizon"):
        shares = np.eye(len(stages)) if period == "stage" else np.ones((1, len(stages)))
        starts = [stage.start_date for stage in stages[: len(shares)]]
        last = np.arange(len(stages))[-len(shares) :]
        return Periods(starts, list(map(str, starts)), shares, shares > 0, last)
    begin, end = (np.array([getattr(s, side) for s in stages], "datetime64[D]") for side in ("start_date", "end_date"))
    end, unit = np.maximum(end, begin + 1), "datetime64[M]" if period == "month" else "datetime64[Y]"
    names = np.arange(begin.min().astype(unit), (end.max() - 1).astype(unit) + 2)
    edges = names.astype("datetime64[D]")[:, None]
    days = np.maximum((np.minimum(edges[1:], end) - np.maximum(edges[:-1], begin)).astype(float), 0.0)
    kept, lengths = np.flatnonzero(days.any(axis=1)), (end - begin).astype(float)
    days = days[kept]
    belongs = (days > 0) & (2 * days >= np.minimum(lengths, days.sum(axis=1, keepdims=True)))
    last = len(stages) - 1 - (days[:, ::-1] > 0).argmax(axis=1)
    return Periods(edges[kept, 0].tolist(), list(map(str, names[kept])), days / lengths, belongs, last)


class Indicators:
    """Each table is read once, and only if an indicator needs it."""

    def __init__(self, results: Results, price_limits: PriceLimits | None = None) -> None:
        self._results, self.inputs = results, results.inputs
        reporting = self.inputs.settings.get("reporting", {})
        own: list[float | None] = [reporting.get("price_floor_per_mwh"), reporting.get("price_cap_per_mwh")]
        self.floor, self.cap = own if price_limits is None else _checked(price_limits)
        self._hours = np.array([stage.hours for stage in self.inputs.stages])

    @property
    def has_price_limits(self) -> bool:
        return self.floor is not None or self.cap is not None

    @property
    def usual_period(self) -> Literal["month", "year"]:
        return "month" if len(periods_of(self.inputs.stages, "month").starts) <= MOST_MONTHS else "year"

    def series(self, name: str, period: Period, whole: bool = False) -> Floats:
        """A column of `subsystems` as [scenario, period, bus], NaN for null. With `whole`, all buses are one."""
        periods = periods_of(self.inputs.stages, period)
        hours = (periods.shares @ self._hours)[:, None]

        def joined(values: Floats) -> Floats:
            return values.sum(axis=-1, keepdims=True) if whole else values

        def total(values: Floats) -> Floats:
            return joined(values) if period == "stage" else periods.shares @ joined(values)

        def share(part: str, of: str) -> Floats:
            most = self.series(of, period, whole)
            return self.series(part, period, whole) / np.where(most > 0, most, np.nan)

        match name:
            case "earm_mwmonth":
                levels, last = joined(self._water["earm"]), periods.last
                reached = periods.shares.cumsum(axis=0)[np.arange(len(last)), last][:, None]
                values = levels[:, last + 1] - (1 - reached) * (levels[:, last + 1] - levels[:, last])
            case "max_earm_mwmonth":
                values = joined(self.max_mwmonth)[periods.last]
            case "earm_share":
                values = share("earm_mwmonth", "max_earm_mwmonth")
            case "ena_mwavg" | "mlt_mwavg":
                values = total((self._water["ena"] if name == "ena_mwavg" else self.mlt_mwavg) * self._hours[:, None])
                values = values / hours
            case "ena_share":
                values = share("ena_mwavg", "mlt_mwavg")
            case "load_mwavg":
                values = total(self._power["load"]) / hours
            case "cmo" | "pld":
                load, buses = total(self._power["load"]), len(self.inputs.ids["buses"]) if whole else 1
                by_load = total(self._power[f"{name} by load"]) / np.where(load > 0, load, 1.0)
                values = np.where(load > 0, by_load, total(self._power[f"{name} by hours"]) / (hours * buses))
            case "deficit_mwh":
                values = total(self._power["deficit"])
            case _:
                assert name == "deficit_risk"
                values = (periods.belongs @ (joined(self._power["deficit"]) > 0)).astype(float)
        return np.broadcast_to(values, (len(self._scenario_ids), *values.shape[-2:]))

    @cached_property
    def max_mwmonth(self) -> Floats:
        """[stage, bus]"""
        return np.array([self._account.max_stored_mwmonth(t) for t in range(len(self._hours))])

    @cached_property
    def initial_mwmonth(self) -> Floats:
        """[bus]"""
        return self._account.stored_mwmonth(0, self.inputs.field("hydros", "initial_storage_hm3")[0, :, 0])

    @cached_property
    def mlt_mwavg(self) -> Floats:
        """[stage, bus]. Older results kept only the means that the case gave; NaN where it gave none."""
        inputs, chain, name = self.inputs, self.inputs.chain, f"{ENERGY}long_term_mean_m3s"
        name = name if ("hydros", name) in inputs.arrays else "inflow_mean_m3s"
        found = []
        for t, nodes in enumerate(chain.by_stage[: len(self._hours)]):
            means = [inputs.in_layer(chain.nodes[node].layer).field("hydros", name)[t, :, 0] for node in nodes]
            mean = np.average(means, axis=0, weights=chain.probabilities[nodes] if len(nodes) > 1 else None)
            found.append(self._account.natural_mwavg(t, mean))
        return np.array(found)

    @property
    def history_mwavg(self) -> Floats:
        """[year, stage, bus]: the ENA of the years that the history has whole; there may be none."""
        none = np.full((*self.max_mwmonth.shape, 1), np.nan)
        years = self.inputs.arrays.get(("buses", f"{ENERGY}history_mwavg"), none)[: len(none)].transpose(2, 0, 1)
        return years[~np.isnan(years).any(axis=(1, 2))]

    @cached_property
    def subsystems(self) -> list[int]:
        """The positions of the buses that have load or hydro plants. Others only join lines."""
        found = self._power["load"].any(axis=(0, 1)) | np.isin(np.arange(self.max_mwmonth.shape[1]), self._account.bus)
        return np.flatnonzero(found | ~found.any()).tolist()

    @cached_property
    def _scenario_ids(self) -> Ints:
        return np.asarray(self._results.table("scenario_costs")["scenario_id"].to_numpy())

    @cached_property
    def _account(self) -> EnergyAccount:
        return _account_of(self.inputs)

    @cached_property
    def _water(self) -> dict[str, Floats]:
        """`earm` is [scenario, edge, bus], from the study's start on, and `ena` [scenario, stage, bus]."""
        (stages, buses), account = self.max_mwmonth.shape, self._account
        earm, ena = (np.zeros((len(self._scenario_ids), count, buses)) for count in (stages + 1, stages))
        earm[:, 0], done, names = self.initial_mwmonth, 0, ["storage_final_hm3", "incremental_inflow_m3s"]
        for rows in self._results.batches(f"hydros{BY_STAGE}", names) if len(account.bus) else ():
            storage, inflow = (rows[name].to_numpy().reshape(-1, stages, len(account.bus)) for name in names)
            own = slice(done, done := done + len(storage))
            for t in range(stages):
                earm[own, t + 1] = account.stored_mwmonth(t, storage[:, t])
                ena[own, t] = account.natural_mwavg(t, inflow[:, t])
        return {"earm": earm, "ena": ena}

    @cached_property
    def _power(self) -> dict[str, Floats]:
        """Sums over each stage's blocks, [scenario, stage, bus]."""
        inputs = self.inputs
        shape = len(self._scenario_ids), len(inputs.stages), len(inputs.ids["buses"])
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        names = ["scenario_id", "stage_id", "block_id", "bus_id", "load_mwh", "deficit_mwh", "spot_price"]
        for rows in self._results.batches("buses", names):
            scenario, stage_id, block, bus, load, deficit, cmo = (rows[name].to_numpy() for name in names)
            stage = stage_positions(inputs, stage_id)
            at = np.searchsorted(self._scenario_ids, scenario), stage, np.searchsorted(inputs.ids["buses"], bus)
            pld = np.clip(cmo, -inf if self.floor is None else self.floor, inf if self.cap is None else self.cap)
            hours, terms = block_hours(inputs, stage, block), {"load": load, "deficit": deficit}
            for name, price in ("cmo", cmo), ("pld", pld):
                terms |= {f"{name} by load": price * load, f"{name} by hours": price * hours}
            flat = np.ravel_multi_index(at, shape)
            for name, values in terms.items():
                np.add.at(sums[name].ravel(), flat, values)
        sums["deficit"] *= sums["deficit"] > NO_DEFICIT_MW * self._hours[:, None]
        return sums


def _checked(given: PriceLimits) -> list[float | None]:
    limits = as_list(given)
    are_numbers = all(limit is None or (isinstance(limit, Real) and not isnan(limit)) for limit in limits)
    if len(limits) != 2 or not are_numbers or (None not in limits and limits[0] > limits[1]):
        remedy = "Give the floor and then the cap, such as [61.07, 716.8]."
        raise refusal("price_limits", f"price_limits cannot be {shown(limits)}.", remedy)
    return limits


def _account_of(inputs: Snapshot) -> EnergyAccount:
    def field(name: str) -> Floats:
        return inputs.field("hydros", name)[:, :, 0]

    ids, below = inputs.ids["hydros"], field("downstream")[0]
    has_dead_volume = ("hydros", "dead_volume_hm3") in inputs.arrays
    return EnergyAccount(
        rating=_rating_of(inputs),
        buses=len(inputs.ids["buses"]),
        bus=np.searchsorted(inputs.ids["buses"], field("bus")[0]),
        downstream=np.where(below < 0, NONE, np.searchsorted(ids, below)),
        dead_hm3=field("dead_volume_hm3" if has_dead_volume else "min_storage_hm3").min(axis=0),
        operating=(field("present") > 0) & (field("filling") == 0),
        max_storage_hm3=field("max_storage_hm3"),
        productivity_mw_per_m3s=field("productivity_mw_per_m3s"),
        follows_head=(field("uses_planes") > 0) | (field("head_gain_per_hm3") != 0),
    )


def _rating_of(inputs: Snapshot) -> EnergyRating:
    """Older results kept no geometry, so their water counts at the dispatch's productivity."""
    most_hm3 = inputs.field("hydros", "max_storage_hm3").max(axis=0)
    none = np.zeros_like(most_hm3)
    older = {"full_hm3": most_hm3, "counts_storage": none + 1, "share_for_other_buses": none + 1}
    older["gain"] = none.repeat(POINTS, axis=1)
    values: dict[str, Any] = {}
    for own in fields(EnergyRating):
        array = inputs.arrays.get(("hydros", ENERGY + own.name), older.get(own.name, none)[None])[0]
        values[own.name] = array if own.name in ("gain", "monthly_mean_m3s") else array[:, 0]
    return EnergyRating(**values | {"counts_storage": values["counts_storage"] > 0})
