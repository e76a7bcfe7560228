"""The power that turbined water makes, and the buses that it goes to."""

from dataclasses import dataclass

import numpy as np

from cobre_engine.arrays import NONE, Floats, Ints
from cobre_engine.equipment.hydros.resolved import Hydros, HydroStage, TurbineLimits
from cobre_engine.equipment.hydros.rows.outflows import Outflows, turbine_limit
from cobre_engine.model.affine import Affine
from cobre_engine.model.frame import Columns, Frame, Solved


@dataclass(frozen=True)
class Generation:
    """A feeder is the unit groups on one bus of a plant that does not feed its own bus alone."""

    mw: Affine  # [block, hydro], as are the next two
    turbined_below: Affine
    below_mw: Affine
    feeder_m3s: Affine  # [block, feeder], as is the next
    feeder_mw: Affine


def feeders(hydros: Hydros) -> tuple[Ints, Ints]:
    """Each one's plant, and its rank among that plant's buses."""
    plant, rank = np.nonzero(hydros.group_buses != NONE)
    return plant, rank


def add_generation(frame: Frame[Hydros, HydroStage], outflows: Outflows, mean_storage: Affine) -> Generation:
    lp, hydros, data = frame.lp, frame.entities, frame.data
    plant, rank = feeders(hydros)
    count, is_split = len(hydros), (hydros.group_buses != NONE).any(axis=1)
    productivity = data.productivity_mw_per_m3s * ~data.uses_planes

    def power(turbined: Affine, limits: TurbineLimits, owner: Ints, share: Floats) -> Affine:
        return turbined * productivity[owner] + _under_planes(
            frame, turbined, limits, owner, share, mean_storage, outflows
        )

    own_limits = TurbineLimits(**{name: getattr(data, name) * ~is_split for name in vars(data.by_bus)})
    mw = power(outflows.turbined * ~is_split, own_limits, np.arange(count), np.ones(count))
    frame.inject(hydros.bus, mw)
    if not len(plant):
        nothing = Affine.of(np.zeros((len(frame.hours), 0)))
        below_mw = _shortfall(frame, "generation", mw, data.min_generation_mw)
        return Generation(mw, outflows.turbined_below, below_mw, nothing, nothing)

    limits = TurbineLimits(**{name: values[rank, :, plant].T for name, values in vars(data.by_bus).items()})
    label = frame.label("turbined flow on a bus", plant)
    feeder_m3s = lp.columns(label, upper=turbine_limit(limits, productivity[plant]))
    lp.equations(frame.label("turbined flow by bus"), feeder_m3s.sent_to(plant, count) - outflows.turbined, is_split)
    feeder_mw = power(feeder_m3s, limits, plant, hydros.group_shares[plant, rank])
    frame.inject(hydros.group_buses[plant, rank], feeder_mw)
    mw += feeder_mw.sent_to(plant, count)
    most_mw = np.where(is_split & data.uses_planes, data.max_generation_mw, np.inf)
    lp.limits(frame.label("generation"), mw, upper=most_mw, soft=False)

    def larger(quantity: str, of_plant: Affine, on_buses: Affine, floor: Floats) -> Affine:
        """A shortfall is charged once: the plant's own, or the sum of those on its buses."""
        total = _shortfall(frame, f"{quantity} on a bus", on_buses, floor, plant).sent_to(plant, count)
        most = np.where(lp.extremes(total)[1] > 0, 0.0, np.inf)
        return of_plant + lp.limits(frame.label(f"{quantity} shortfall by bus"), total - of_plant, upper=most)[1]

    below_mw = _shortfall(frame, "generation", mw, data.min_generation_mw)
    return Generation(
        mw,
        larger("turbined flow", outflows.turbined_below, feeder_m3s, limits.min_turbined_m3s),
        larger("generation", below_mw, feeder_mw, limits.min_generation_mw),
        feeder_m3s,
        feeder_mw,
    )


def fit_columns(
    frame: Frame[Hydros, HydroStage], solved: Solved, outflows: Outflows, mean_storage: Affine, mw: Affine
) -> Columns:
    """The exact power at the solution's storage and flows, where planes were fitted to it."""
    if not (fits := frame.data.planes.fits):
        return {}
    point = np.broadcast_arrays(*map(solved, (mean_storage, outflows.turbined, _lateral_flow(frame, outflows))))
    exact_mw = np.full(point[0].shape, np.nan)
    for plant, fit in fits.items():
        exact_mw[..., plant] = fit.exact_mw(*(values[..., plant] for values in point))
    exact_mw = np.minimum(exact_mw, frame.data.max_generation_mw)
    return {"exact_generation_mw": exact_mw, "fit_error_mwh": (solved(mw) - exact_mw) * frame.hours}


def _lateral_flow(frame: Frame[Hydros, HydroStage], outflows: Outflows) -> Affine:
    """[block, hydro]: what raises the tailrace beside the plant's own turbines."""
    flows = frame.entities.tailrace
    plant, place = np.nonzero(flows.sources != NONE)
    own, source = outflows.spilled * flows.spillage_factor, flows.sources[plant, place]
    if not len(plant):
        return own
    released = (outflows.turbined + outflows.spilled)[:, source] * flows.outflow_factors[plant, place]
    natural = frame.draw.value[source] * flows.inflow_factors[plant, place]
    return own + (released + natural).sent_to(plant, len(frame.entities))


def _shortfall(
    frame: Frame[Hydros, HydroStage], quantity: str, amount: Affine, floor: Floats, owner: Ints | None = None
) -> Affine:
    return frame.lp.limits(frame.label(quantity, owner), amount, lower=np.where(floor > 0, floor, -np.inf))[0]


def _under_planes(
    frame: Frame[Hydros, HydroStage],
    turbined: Affine,
    limits: TurbineLimits,
    owner: Ints,
    share: Floats,
    mean_storage: Affine,
    outflows: Outflows,
) -> Affine:
    """[block, unit], for whole plants or feeders: power <= γq·turbined + share·(γ0 + γv·storage + γs·lateral flow)."""
    lp, data, planes = frame.lp, frame.data, frame.data.planes
    # A plane's intercept would let a plant whose turbines are out generate from nothing.
    running = data.uses_planes[owner] & (limits.max_turbined_m3s > 0) & (limits.max_generation_mw > 0)
    if not running.any():
        return Affine.of(np.zeros(running.shape))
    unit, plane = np.nonzero(owner[:, None] == planes.hydro)
    plant, price = owner[unit], data.prices.above_planes[owner]
    by_segments = outflows.by_segments[:, owner]
    most_mw = np.where(running & ~by_segments, limits.max_generation_mw, 0.0)
    mw = lp.columns(frame.label("generation", owner), upper=most_mw)
    rise = (
        mean_storage[..., plant] * (planes.mw_per_hm3[plane] * share[unit])
        + turbined[:, unit] * planes.mw_per_turbined_m3s[plane]
        + _lateral_flow(frame, outflows)[:, plant] * (planes.mw_per_spilled_m3s[plane] * share[unit])
    )
    above = lp.slack(frame.label("plane overrun", owner), running & (price > 0))
    lp.charge("generation_violation_cost", above * (price * frame.hours))
    if by_segments.any():
        mw += (
            outflows.segment_mw[:, owner]
            + above * by_segments
            - lp.slack(frame.label("lost power", owner), by_segments)
        )
        label = frame.label("generation", owner)
        lp.rows(label, mw, lower=0.0, upper=limits.max_generation_mw, where=by_segments, lazy=True)
    label, intercept_mw = frame.label("production plane", plant), planes.intercept_mw[plane] * share[unit]
    lp.rows(label, (mw - above)[:, unit] - rise, upper=intercept_mw, where=running[:, unit], lazy=True)
    return mw
