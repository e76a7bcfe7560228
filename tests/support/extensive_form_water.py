"""One node of the extensive form: reservoirs, turbines and pumps."""

from calendar import monthrange
from collections import defaultdict
from datetime import date
from itertools import pairwise

from tests.support.extensive_form_algebra import ZERO
from tests.support.extensive_form_data import given, in_service, stage_hours

HM3 = 0.0036  # in one m³/s for an hour
# Stands for the lifted price of minimum storage. Any price above the water's worth gives the same optimum, as long as
# the reservoir is never forced under its floor.
ABOVE_ANY_WORTH = 2e7


def add_water(node, initial):
    """Returns each plant's final storage."""
    gain = defaultdict(lambda: ZERO)  # m³/s into a reservoir, by plant and block
    node.river = River(node, initial.get("parcels"), gain)
    plants = [Plant(node, h, initial[h["id"]], gain) for h in node.data.hydros if is_present(h, node.id)]
    for hydro in node.data.hydros:
        add_inflow(node, hydro, gain)
    for station in node.data.pumps:
        add_pump(node, station, gain)
    for plant in plants:
        for block in node.blocks:
            plant.generate(block)
        plant.balance()
    final = initial | {plant.id: plant.levels[-1] for plant in plants}
    node.named.update({("hydro_storage", hydro, None): ZERO + level for hydro, level in final.items()})
    return final | {"parcels": node.river.parcels}


def overlap(first, second):
    return max(min(first[1], second[1]) - max(first[0], second[0]), 0.0)


class River:
    """Water under way, as parcels: the plant that gets one, the hours of the study over which it does, and its flow."""

    def __init__(self, node, parcels, gain):
        self.node, self.gain, self.earlier, start = node, gain, [], 0.0
        for stage in node.data.stages[: node.data.stages.index(node.stage)]:
            self.earlier.append((start, start := start + stage_hours(stage)))
        self.span, self.block_spans = (start, start + node.hours), {}
        for period in node.periods:
            self.block_spans |= dict.fromkeys(period, (start, start := start + sum(map(node.blocks.get, period))))
        self.parcels = list(self.past() if parcels is None else parcels)
        for target, span, flow in self.parcels:
            for block, share in self.profile(target).items():
                gain[receiver(node, target), block] += flow * (overlap(span, self.span) * share / node.blocks[block])

    def past(self):
        data = self.node.data
        first = date.fromisoformat(data.stages[0]["start_date"])
        for entry in data.files["initial_conditions.json"].get("past_defluences", []):
            hydro = data.hydro[entry["hydro_id"]]
            ends = [24 * (date.fromisoformat(entry[key]) - first).days for key in ("start_date", "end_date")]
            yield hydro["downstream_id"], [end + hydro["travel_time_hours"] for end in ends], entry["value_m3s"]

    def profile(self, target):
        """By block: as one volume from each earlier stage would arrive, or else by the hours."""
        delays = [h.get("travel_time_hours", 0) for h in self.node.data.hydros if h["downstream_id"] == target]
        weights = {
            block: sum(overlap((a + delay, b + delay), span) / (b - a) for a, b in self.earlier for delay in delays)
            * (self.node.blocks[block] / (span[1] - span[0]))
            for block, span in self.block_spans.items()
        }
        weights = weights if sum(weights.values()) else self.node.blocks
        return {block: weight / sum(weights.values()) for block, weight in weights.items()}

    def send(self, hydro, block, flow):
        node, target, delay = self.node, hydro["downstream_id"], hydro.get("travel_time_hours", 0)
        if not delay or target is None or receiver(node, target) != target:
            self.gain[receiver(node, target), block] += flow
            return
        start, end = own = self.block_spans[block]
        span, mean = (start + delay, end + delay), flow * (node.blocks[block] / (end - start))
        self.parcels.append((target, span, mean))
        for later, other in self.block_spans.items():
            if other != own:
                self.gain[target, later] += mean * (overlap(span, other) / (other[1] - other[0]))
        for later, share in self.by_the_clock(block, delay).items():
            self.gain[target, later] += flow * (share * overlap(span, own) / (end - start))

    def by_the_clock(self, block, delay):
        """The share of each block's time in which that block's flow arrives, when its day repeats without end."""
        day, hours, clock = next((day for day in self.node.days if block in day), None), self.node.own_hours, 0.0
        if day is None:
            return {block: 1.0}
        times = {own: (clock, clock := clock + hours[own]) for own in day}
        arrivals = [[end + delay - back * clock for end in times[block]] for back in range(int(delay / clock) + 2)]
        return {own: sum(overlap(arrival, times[own]) for arrival in arrivals) / hours[own] for own in day}


def is_filling(hydro, stage_id):
    return bool(hydro.get("filling")) and hydro["filling"]["start_stage_id"] <= stage_id < hydro["entry_stage_id"]


def is_present(hydro, stage_id):
    return in_service(hydro, stage_id) or is_filling(hydro, stage_id)


def receiver(node, hydro_id):
    """The first plant present at or below this one, or None for the sea."""
    while hydro_id is not None and not is_present(node.data.hydro[hydro_id], node.id):
        hydro_id = node.data.hydro[hydro_id]["downstream_id"]
    return hydro_id


def hydro_prices(node, hydro):
    configured = node.data.modeling.get("inflow_non_negativity", {}).get("penalty_cost", ABOVE_ANY_WORTH * HM3)
    prices = {"inflow_nonnegativity_cost": configured} | given(node.prices["hydro"]) | given(hydro.get("penalties"))
    return prices | node.override("penalty_overrides_hydro", hydro_id=hydro["id"])


def add_inflow(node, hydro, gain):
    inflow, target = node.outcome.inflow[hydro["id"]], receiver(node, hydro["id"])
    if node.data.negative_inflow == "truncation":
        inflow = max(inflow, 0.0)
    elif node.data.negative_inflow != "none" and target is not None:
        added = node.lp.variable(lower=max(-inflow, 0.0))
        node.cost += node.hours * hydro_prices(node, hydro)["inflow_nonnegativity_cost"] * added
        inflow += added
    for block in node.blocks:
        gain[target, block] += inflow


def add_pump(node, station, gain):
    ends = station["source_hydro_id"], station["destination_hydro_id"]
    if not in_service(station, node.id) or any(receiver(node, end) != end for end in ends):
        return
    limits = station["flow"] | node.override("pumping_bounds", station_id=station["id"])
    for block in node.blocks:
        flow = node.lp.variable(limits["min_m3s"], limits["max_m3s"])
        power = station["consumption_mw_per_m3s"] * flow
        gain[ends[0], block] -= flow
        gain[ends[1], block] += flow
        node.supply[station["bus_id"], block] -= power
        node.named["pumping_flow", station["id"], block] = flow
        node.named["pumping_power", station["id"], block] = power


class Plant:
    def __init__(self, node, hydro, initial, gain):
        self.node, self.lp, self.hydro, self.id, self.gain = node, node.lp, hydro, hydro["id"], gain
        self.filling, self.prices = is_filling(hydro, node.id), hydro_prices(node, hydro)
        self.diversion = given(hydro.get("diversion"))
        self.limits = given(hydro["reservoir"] | hydro["outflow"] | hydro["generation"])
        self.limits["max_diversion_m3s"] = self.diversion.get("max_flow_m3s", 0.0)
        self.limits |= given(hydro.get("spillage")) | node.override("hydro_bounds", hydro_id=self.id, block_id=None)
        self.spans = node.periods
        self.levels = [initial, *(self.lp.variable(0.0, self.limits["max_storage_hm3"]) for _ in self.spans)]
        self.mean_storage = 0.5 * (self.levels[0] + self.levels[-1])
        self.model = self.production_model()
        for block in node.blocks:
            self.release(block)

    def production_model(self):
        models = self.node.data.files.get("system/hydro_production_models.json", {}).get("production_models", [])
        ranges = [given(span) for own in models if own["hydro_id"] == self.id for span in own["stage_ranges"]]
        now = self.node.id
        return next((r for r in ranges if r["start_stage_id"] <= now <= r.get("end_stage_id", now)), self.limits)

    def limits_in(self, block, table="hydro_bounds", own=None, **keys):
        limits = own or self.limits
        for block_id in None, block:
            limits = limits | self.node.override(table, hydro_id=self.id, block_id=block_id, **keys)
        if self.filling:  # water leaves by the spillway only
            names = "turbined_m3s", "generation_mw", "diversion_m3s"
            limits |= {f"{side}_{name}": 0.0 for side in ("min", "max") for name in names}
        return limits

    def release(self, block):
        node, limits, prices = self.node, self.limits_in(block), self.prices
        planes = self.model["model"] == "fpha"
        turbined = node.priced(prices["fpha_turbined_cost"] * planes, block, upper=limits["max_turbined_m3s"])
        least, most = limits.get("min_spillage_m3s", 0.0), limits.get("max_spillage_m3s")
        spilled = node.priced(prices["spillage_cost"], block, least, most)
        least, most = limits.get("min_diversion_m3s", 0.0), limits["max_diversion_m3s"]
        diverted = node.priced(prices["diversion_cost"], block, least, most)
        outflow = turbined + spilled
        self.charge("outflow_violation_below_cost", block, limits["min_outflow_m3s"] - outflow)
        self.charge("outflow_violation_above_cost", block, outflow - limits.get("max_outflow_m3s", outflow))
        self.gain[self.id, block] -= outflow + diverted
        node.river.send(self.hydro, block, outflow)
        self.gain[receiver(node, self.diversion.get("downstream_id")), block] += diverted
        named = {"turbined": turbined, "spillage": spilled, "diversion": diverted, "outflow": outflow}
        for name, value in named.items():
            node.named[f"hydro_{name}", self.id, block] = value

    def charge(self, price, block, *violations):
        """The largest of them."""
        largest = self.lp.variable()
        for violation in violations:
            self.lp.at_most(violation, largest)
        self.node.cost += self.node.blocks[block] * self.prices[price] * largest

    def generate(self, block):
        """Each unit group has a flow and a power of its own. A plant without any is one group with no minimum."""
        node, limits = self.node, self.limits_in(block)
        whole = limits | {"bus_id": self.hydro["bus_id"], "min_turbined_m3s": 0.0, "min_generation_mw": 0.0}
        declared = self.hydro.get("unit_groups", [])
        groups = [self.limits_in(block, "hydro_unit_group_bounds", g, hydro_unit_group_id=g["id"]) for g in declared]
        total, short = defaultdict(lambda: ZERO), defaultdict(lambda: ZERO)
        for bus in sorted({group["bus_id"] for group in groups or [whole]}):
            own = [group for group in groups or [whole] if group["bus_id"] == bus]
            flows = [self.lp.variable(0.0, group["max_turbined_m3s"]) for group in own]
            powers = [self.lp.variable(0.0, group["max_generation_mw"]) for group in own]
            if self.model["model"] != "fpha":
                productivity = self.model.get("productivity_override") or self.limits["productivity_mw_per_m3s"]
                for flow, power in zip(flows, powers, strict=True):
                    self.lp.equal(power, productivity * flow)
            elif not self.filling:
                capacity = [(group["bus_id"] == bus, group["max_turbined_m3s"]) for group in declared or [whole]]
                share = sum(here * most for here, most in capacity) / sum(most for _, most in capacity)
                self.under_planes(block, sum(powers), sum(flows), share)
            node.supply[bus, block] += sum(powers)
            node.named[f"hydro_generation@{bus}", self.id, block] = sum(powers)
            for name, amount in ("turbined_m3s", sum(flows)), ("generation_mw", sum(powers)):
                total[name] += amount
                short[name] += self.lp.positive_part(sum(group[f"min_{name}"] for group in own) - amount)
        self.lp.equal(total["turbined_m3s"], node.named["hydro_turbined", self.id, block])
        self.lp.at_most(total["generation_mw"], limits["max_generation_mw"])
        node.named["hydro_generation", self.id, block] = total["generation_mw"]
        for name in total:
            price = f"{name.partition('_')[0]}_violation_below_cost"
            self.charge(price, block, limits[f"min_{name}"] - total[name], short[name])

    def under_planes(self, block, power, turbined, share):
        node, flow = self.node, self.hydro.get("tailrace_flow", {})
        lateral = flow.get("own_outflow_factor", 1.0) * node.named["hydro_spillage", self.id, block]
        for one in flow.get("outflow_influences", []):
            lateral += one["factor"] * node.named["hydro_outflow", one["hydro_id"], block]
        for one in flow.get("incremental_inflow_influences", []):
            inflow = node.outcome.inflow[one["hydro_id"]]
            lateral += one["factor"] * (max(inflow, 0.0) if node.data.negative_inflow == "truncation" else inflow)
        if price := self.prices.get("fpha_violation_cost"):
            power -= node.priced(price, block)
        table, rows = "system/fpha_hyperplanes", node.data.rows
        for p in rows(table, hydro_id=self.id, stage_id=node.id) or rows(table, hydro_id=self.id, stage_id=None):
            head = p.get("kappa", 1.0) * p["gamma_0"] + p["gamma_v"] * self.mean_storage + p["gamma_s"] * lateral
            self.lp.at_most(power, share * head + p["gamma_q"] * turbined)

    def balance(self):
        lost, (floor, price) = self.evaporation() + self.withdrawal(), self.floor()
        for blocks, (before, after) in zip(self.spans, pairwise(self.levels), strict=True):
            change = sum(HM3 * self.node.blocks[block] * (self.gain[self.id, block] - lost) for block in blocks)
            self.lp.equal(after, before + change)
        for level in self.levels[-1:] if self.filling else self.levels[1:]:  # a filling target is for the stage's end
            self.node.cost += price * self.lp.positive_part(floor - level)
        for day in self.node.days:
            levels = [self.lp.variable()]
            for block in day:
                levels.append(levels[-1] + HM3 * self.node.own_hours[block] * (self.gain[self.id, block] - lost))
            for level in levels:
                self.lp.at_most(0.0, level)
                self.lp.at_most(level, self.limits["max_storage_hm3"])
                days = self.node.blocks[day[0]] / self.node.own_hours[day[0]]
                self.node.cost += (not self.filling) * days * price * self.lp.positive_part(floor - level)

    def floor(self):
        floor, price = self.limits["min_storage_hm3"], self.prices["storage_violation_below_cost"]
        if self.filling:
            last = self.node.id == self.hydro["entry_stage_id"] - 1
            return floor if last else min(floor, self.filled_by_now()), self.prices["filling_target_violation_cost"]
        as_given = self.hydro.get("filling") or self.node.data.modeling.get("min_storage_penalty") == "as_given"
        return floor, price if as_given else max(price, ABOVE_ANY_WORTH)

    def filled_by_now(self):
        data = self.node.data
        volume = data.initial_storage()[self.id]
        for stage in data.stages:
            if is_filling(self.hydro, stage["id"]) and stage["id"] <= self.node.id:
                own = self.hydro["filling"] | data.row(
                    "constraints/hydro_bounds", hydro_id=self.id, stage_id=stage["id"]
                )
                volume += HM3 * stage_hours(stage) * own.get("filling_inflow_m3s", 0.0)
        return volume

    def deviation(self, name, most_under=None):
        """A flow's priced slack above its target, less the one below."""
        over, under = self.lp.variable(), self.lp.variable(0.0, most_under)
        for side, slack in ("pos", over), ("neg", under):
            price = self.prices.get(f"{name}_violation_{side}_cost", self.prices[f"{name}_violation_cost"])
            self.node.cost += self.node.hours * price * slack
        return over - under

    def withdrawal(self):
        target = self.limits.get("water_withdrawal_m3s", 0.0)
        flow = target + self.deviation("water_withdrawal", max(target, 0.0)) if target else ZERO
        self.node.named["hydro_withdrawal", self.id, None] = flow
        return flow

    def evaporation(self):
        if not self.hydro.get("evaporation"):
            return ZERO
        middle = (self.hydro["reservoir"]["min_storage_hm3"] + self.hydro["reservoir"]["max_storage_hm3"]) / 2
        rows = self.node.data.rows("system/hydro_geometry", hydro_id=self.id)
        curve = sorted((row["volume_hm3"], row["area_km2"]) for row in rows)
        (v0, a0), (v1, a1) = next(pair for pair in pairwise(curve) if middle < pair[1][0])
        area = a0 + (a1 - a0) / (v1 - v0) * (self.mean_storage - v0)
        start, end = (date.fromisoformat(self.node.stage[key]) for key in ("start_date", "end_date"))
        days = monthrange(start.year, start.month)[1]
        hours = self.node.hours if (end - start).days == days else 24 * days
        flow = self.hydro["evaporation"]["coefficients_mm"][start.month - 1] / (3.6 * hours) * area + self.deviation(
            "evaporation"
        )
        self.node.named["hydro_evaporation", self.id, None] = flow
        return flow
