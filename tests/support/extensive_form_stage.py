"""One node of the extensive form: the power system's equations, and the generic constraints."""

import re
from collections import defaultdict
from datetime import date
from itertools import pairwise
from math import prod
from typing import NamedTuple

from tests.support.extensive_form_algebra import ZERO
from tests.support.extensive_form_data import block_hours, given, grouped_blocks, in_service, stage_hours
from tests.support.extensive_form_water import add_water

WHOLE_STAGE = ("hydro_storage", "hydro_evaporation", "hydro_withdrawal", "battery_soc")
TERM = re.compile(r"([+-]?)(?:([\d.]+)\*)?(?:([a-z_]+)\((\d+)(?:,(\d+))?(?:,bus=(\d+))?\)|([\d.]+))")


class Outcome(NamedTuple):
    inflow: dict
    load: dict
    available: dict


def lag_stages(thermal):
    return thermal.get("gnl_config", {}).get("lag_stages", 0)


class Node:
    def __init__(self, lp, data, stage, outcome, initial_storage):
        self.lp, self.data, self.stage, self.outcome = lp, data, stage, outcome
        self.id, self.hours = stage["id"], stage_hours(stage)
        self.blocks = block_hours(stage)
        self.own_hours = {block["id"]: block["hours"] for block in stage["blocks"]}
        self.mode, self.days = stage.get("block_mode", "parallel"), grouped_blocks(stage, "day_type_id")
        key = {"chronological": "id", "periods": "period_id"}.get(self.mode)
        self.periods = grouped_blocks(stage, key) if key else [list(self.blocks)]  # what a state is carried through
        self.prices = data.files["penalties.json"]
        self.cost = ZERO
        self.supply = defaultdict(lambda: ZERO)  # by bus and block
        self.named = defaultdict(lambda: ZERO)  # by the grammar's variable name, id and block
        self.storage = add_water(self, initial_storage)
        for battery in data.batteries:
            self.battery(given(battery))
        families = (data.thermals, self.thermal), (data.lines, self.line), (data.sources, self.source)
        for entities, add in (*families, (data.contracts, self.contract), (data.buses, self.bus)):
            for entity in entities:
                for block in self.blocks if in_service(entity, self.id) else ():
                    add(given(entity), block)
        for plant in map(given, data.thermals):
            if in_service(plant, self.id):
                self.ramp(plant)
                self.fuel(plant)
                self.commit(plant)
            else:
                self.storage["on", plant["id"]] = 0
        for constraint in data.constraints:
            self.generic(constraint)

    def override(self, table, **keys):
        return self.data.row(f"constraints/{table}", stage_id=self.id, **keys)

    def priced(self, price, block, lower=0.0, upper=None):
        variable = self.lp.variable(lower, upper)
        self.cost += self.blocks[block] * price * variable
        return variable

    def thermal(self, plant, block):
        power, cost_per_hour = self.burn(plant, self.id)
        if not lag_stages(plant):
            self.cost += self.blocks[block] * cost_per_hour
        self.supply[plant["bus_id"], block] += power
        self.named["thermal_generation", plant["id"], block] = power

    def ramp(self, plant):
        for chain in ([self.blocks] if self.mode == "chronological" else self.days) * ("ramp_mw_per_hour" in plant):
            for first, second in pairwise(chain):
                before, after = (self.named["thermal_generation", plant["id"], block] for block in (first, second))
                most = plant["ramp_mw_per_hour"] * (self.own_hours[first] + self.own_hours[second]) / 2
                self.lp.at_most(after - before, most)
                self.lp.at_most(before - after, most)

    def fuel(self, plant):
        if "fuel" not in plant:
            return
        terms, key = plant["fuel"] | self.override("thermal_bounds", thermal_id=plant["id"]), ("fuel", plant["id"])
        taken, spot = self.lp.variable(upper=terms["max_delivery_mw"] * self.hours), self.lp.variable()
        billed = self.lp.variable(lower=terms["take_or_pay_mw"] * self.hours)
        self.lp.at_most(taken, billed)
        self.cost += billed * terms["contract_price_per_mwh"] + spot * terms["spot_price_per_mwh"]
        burnt = sum(self.named["thermal_generation", plant["id"], b] * hours for b, hours in self.blocks.items())
        left = self.lp.variable(upper=terms["max_inventory_mwh"])
        self.lp.equal(left, self.storage.get(key, terms["initial_inventory_mwh"]) + taken + spot - burnt)
        self.storage[key] = left

    def commit(self, plant):
        if not (terms := plant.get("commitment")):
            return
        most = self.override("thermal_bounds", thermal_id=plant["id"]).get(
            "max_generation_mw", plant["generation"]["max_mw"]
        )
        most = min(most, sum(segment["capacity_mw"] for segment in plant.get("cost_segments") or ()) or most)

        def status(blocks):
            on = self.lp.switch()
            for power in (self.named["thermal_generation", plant["id"], block] for block in blocks):
                self.lp.at_most(power, on * most)
                self.lp.at_most(on * terms["min_stable_mw"], power)
            return on

        def switch(before, after, times):
            self.cost += self.lp.positive_part(after - before) * (terms["startup_cost"] * times)
            self.cost += self.lp.positive_part(before - after) * (terms["shutdown_cost"] * times)

        for day in self.days:
            on = [status([block]) for block in day]
            for before, after in pairwise([on[-1], *on]):
                switch(before, after, self.blocks[day[0]] / self.own_hours[day[0]])
        for period in () if self.days else self.periods:
            before = self.storage.get(("on", plant["id"]), int(terms["initially_on"]))
            self.storage["on", plant["id"]] = status(period)
            switch(before, self.storage["on", plant["id"]], 1)

    def burn(self, plant, stage_id):
        bounds = self.data.row("constraints/thermal_bounds", stage_id=stage_id, thermal_id=plant["id"])
        segments = plant.get("cost_segments") or [plant | bounds]
        parts = [(self.lp.variable(upper=s.get("capacity_mw")), s["cost_per_mwh"]) for s in segments]
        power = sum(part for part, _ in parts)
        self.lp.at_most(bounds.get("min_generation_mw", plant["generation"]["min_mw"]), power)
        self.lp.at_most(power, bounds.get("max_generation_mw", plant["generation"]["max_mw"]))
        return power, sum(part * price for part, price in parts)

    def anticipate(self, position, promised):
        """Delivers the energy that an ancestor promised, and answers with this node's own promises."""
        new, stages = {}, self.data.stages
        for plant in filter(lag_stages, map(given, self.data.thermals)):
            if in_service(plant, self.id):
                energy = sum(
                    self.named["thermal_generation", plant["id"], b] * hours for b, hours in self.blocks.items()
                )
                self.lp.equal(energy * (1 / self.hours), promised[plant["id"], position])
            due = position + lag_stages(plant)
            if due < len(stages) and in_service(plant, stages[due]["id"]):
                new[plant["id"], due], cost_per_hour = self.burn(plant, stages[due]["id"])
                self.cost += (
                    cost_per_hour * stage_hours(stages[due]) * prod(map(self.data.discount, stages[position:due]))
                )
        return new

    def line(self, line, block):
        capacity = line["capacity"] | self.override("line_bounds", line_id=line["id"])
        price = (self.prices["line"] | line | self.override("penalty_overrides_line", line_id=line["id"]))[
            "exchange_cost"
        ]
        factors = self.data.block_factors(
            "constraints/exchange_factors.json", block, line_id=line["id"], stage_id=self.id
        )
        source, target = line["source_bus_id"], line["target_bus_id"]
        for way, sign, sender, receiver in ("direct", 1, source, target), ("reverse", -1, target, source):
            flow = self.priced(price, block, upper=capacity[f"{way}_mw"] * factors.get(f"{way}_factor", 1.0))
            self.supply[sender, block] -= flow
            self.supply[receiver, block] += (1 - line.get("losses_percent", 0.0) / 100) * flow
            self.named[f"line_{way}", line["id"], block] = flow
            self.named["line_exchange", line["id"], block] += sign * flow

    def source(self, source, block):
        file = "scenarios/non_controllable_factors.json"
        factor = self.data.block_factors(file, block, ncs_id=source["id"], stage_id=self.id).get("factor", 1.0)
        available = self.outcome.available[source["id"]] * factor
        prices = self.prices["non_controllable_source"] | source
        prices |= self.override("penalty_overrides_ncs", source_id=source["id"])
        curtailed = self.priced(prices["curtailment_cost"], block, upper=available)
        self.supply[source["bus_id"], block] += available - curtailed

    def contract(self, contract, block):
        terms = contract | contract["limits"] | self.override("contract_bounds", contract_id=contract["id"])
        power = self.priced(terms["price_per_mwh"], block, terms["min_mw"], terms["max_mw"])
        self.supply[contract["bus_id"], block] += power * (1 if contract["type"] == "import" else -1)
        self.named[f"contract_{contract['type']}", contract["id"], block] = power

    def battery(self, battery):
        key, wear, shares = ("battery", battery["id"]), battery.get("degradation", {}), battery.get("soc_limits", {})
        if in_service(battery, self.id):
            entry = next(stage for stage in self.data.stages if in_service(battery, stage["id"]))
            days = (date.fromisoformat(self.stage["start_date"]) - date.fromisoformat(entry["start_date"])).days
            energy = battery["capacity"]["energy_mwh"] * (1 - wear.get("fade_per_year", 0)) ** (days / 365.25)
            low, high = shares.get("min_share", 0) * energy, shares.get("max_share", 1) * energy
            limits = battery["capacity"] | self.override("battery_bounds", battery_id=battery["id"])
            in_order, drawn, gained = self.mode in ("chronological", "typical_days"), ZERO, {}
            for block, hours in self.blocks.items():
                charge = self.lp.variable(0.0, limits["charge_mw"])
                discharge = self.priced(wear.get("cost_per_mwh", 0), block, upper=limits["discharge_mw"])
                drawn += (out := discharge * (hours / battery["efficiency"]["discharge"]))
                gained[block] = charge * (hours * battery["efficiency"]["charge"]) - out
                self.supply[battery["bus_id"], block] += discharge - charge
                self.named["battery_charge", battery["id"], block] = charge
                self.named["battery_discharge", battery["id"], block] = discharge
            for period in () if self.days else self.periods:
                self.storage[key] = self.storage[key] + sum(gained[block] for block in period)
                self.lp.at_most(low, self.storage[key])
                self.lp.at_most(self.storage[key], high)
            for day in self.days:
                level = dawn = self.lp.variable(low, high)
                for block in day:
                    level = level + gained[block] * (self.own_hours[block] / self.blocks[block])
                    self.lp.at_most(low, level)
                    self.lp.at_most(level, high)
                self.lp.equal(level, dawn)
            if (cycles := wear.get("max_cycles_per_day", None if in_order else 1)) is not None:
                self.lp.at_most(drawn, cycles * (high - low) * self.hours / 24)
        self.named["battery_soc", battery["id"], None] = ZERO + self.storage[key]

    def bus(self, bus, block):
        prices = self.prices["bus"] | bus | self.override("penalty_overrides_bus", bus_id=bus["id"])
        deficit = sum(self.priced(s["cost"], block, upper=s.get("depth_mw")) for s in prices["deficit_segments"])
        excess = self.priced(prices["excess_cost"], block)
        factors = self.data.block_factors("scenarios/load_factors.json", block, bus_id=bus["id"], stage_id=self.id)
        load = self.outcome.load[bus["id"]] * factors.get("factor", 1.0)
        self.lp.equal(self.supply[bus["id"], block] + deficit - excess, load)
        self.named["bus_deficit", bus["id"], block], self.named["bus_excess", bus["id"], block] = deficit, excess

    def generic(self, constraint):
        summed = constraint.get("blocks") == "sum"
        table = "constraints/generic_constraint_bounds"
        for bound in self.data.rows(table, constraint_id=constraint["id"], stage_id=self.id):
            for block in [bound.get("block_id")] if summed or "block_id" in bound else self.blocks:
                over = self.expression(constraint["expression"], self.blocks if summed else [block]) - bound["bound"]
                for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[constraint["sense"]]:
                    if constraint["slack"]["enabled"]:
                        price = constraint["slack"]["penalty"] * self.blocks.get(block, self.hours)
                        self.cost += price * self.lp.positive_part(sign * over)
                    else:
                        self.lp.at_most(sign * over, 0.0)

    def expression(self, text, default_blocks):
        total = ZERO
        for sign, factor, name, entity, block, bus, constant in TERM.findall(text.replace(" ", "")):
            blocks = [None] if name in WHOLE_STAGE else [int(block)] if block else default_blocks
            name += f"@{bus}" * bool(bus)
            value = float(constant) if constant else sum(self.named[name, int(entity), b] for b in blocks)
            total += value * float(sign + (factor or "1"))
        return total
