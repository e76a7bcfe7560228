"""Small random systems that mix the model's features, in the form of `case_writer`. A seed always gives the same one.

Every stage is feasible from any state, and the cost-to-go is convex, so training must reach the extensive form's
optimum.
"""

import random
from collections import defaultdict
from datetime import date

PENALTIES = {
    "spillage_cost": 0.02,
    "fpha_turbined_cost": 0.5,
    "diversion_cost": 0.8,
    "storage_violation_below_cost": 2e7,
    "filling_target_violation_cost": 3e5,
    "turbined_violation_below_cost": 150.0,
    "outflow_violation_below_cost": 200.0,
    "outflow_violation_above_cost": 90.0,
    "generation_violation_below_cost": 250.0,
    "evaporation_violation_cost": 3000.0,
    "water_withdrawal_violation_cost": 400.0,
}
WHOLE_STAGE_VARIABLES = ("hydro_storage", "hydro_evaporation", "hydro_withdrawal")


def random_case(seed, iterations=30):
    return Generator(seed, iterations).files


class Generator:
    def __init__(self, seed, iterations):
        self.random = random.Random(seed)
        self.files = defaultdict(list)
        self.variables = []  # what a generic constraint may name
        self.method = self.random.choice(["none", "penalty", "truncation", "truncation_with_penalty"])
        self.as_given = self.chance(0.5)
        self.stage_ids = range(self.random.randint(2, 4))
        self.block_ids = range(self.random.randint(1, 3))
        self.bus_ids, self.hydro_ids = self.ids(1, 3), self.ids(1, 4)
        self.noise_size = len(self.hydro_ids)
        self.initial = self.files["initial_conditions.json"] = {
            "storage": [],
            "filling_storage": [],
            "past_inflows": [],
        }
        self.add_settings(iterations)
        self.add_stages()
        self.add("buses", self.bus, self.bus_ids)
        self.add("lines", self.line, self.ids(1, 3) if len(self.bus_ids) > 1 else [])
        self.add("thermals", self.thermal, self.ids(1, 4))
        self.add("hydros", self.hydro, self.hydro_ids)
        self.add("non_controllable_sources", self.source, self.ids(0, 2))
        self.add("pumping_stations", self.pump, self.ids(0, 1) if len(self.hydro_ids) > 1 else [])
        self.add("contracts", self.contract, self.ids(0, 2), "system/energy_contracts.json")
        self.add("constraints", self.constraint, self.ids(0, 4), "constraints/generic_constraints.json")
        self.add_inflows()
        self.add_openings()
        self.files = dict(self.files)

    def chance(self, probability):
        return self.random.random() < probability

    def number(self, low, high):
        return round(self.random.uniform(low, high), 4)

    def some(self, probability=0.4, /, **ranges):
        """Each field with that probability, and a value in its range."""
        return {name: self.number(*limits) for name, limits in ranges.items() if self.chance(probability)}

    def ids(self, fewest, most):
        return sorted(self.random.sample(range(12), self.random.randint(fewest, most)))

    def add(self, key, make, ids, file=None):
        self.files[file or f"system/{key}.json"] = {key: [{"id": i, "name": f"{key} {i}", **make(i)} for i in ids]}

    def entry(self, file, entry):
        key = "production_models" if "production" in file else file.split("/")[1].removesuffix(".json")
        self.files.setdefault(file, {key: []})[key].append(entry)

    def by_stage(self, table, keys, /, **ranges):
        for stage in self.stage_ids:
            if self.chance(0.3) and (values := self.some(0.6, **ranges)):
                self.files[f"constraints/{table}"].append(keys | {"stage_id": stage} | values)

    def factors(self, file, keys, *names):
        for stage in self.stage_ids if self.chance(0.5) else ():
            factors = [{"block_id": b} | {name: self.number(0.6, 1.3) for name in names} for b in self.block_ids]
            self.entry(file, keys | {"stage_id": stage, "block_factors": factors})

    def window(self):
        edge = self.random.choice(["entry_stage_id", "exit_stage_id"])
        return {edge: self.random.choice(self.stage_ids[1:])} if self.chance(0.25) else {}

    def a_bus(self):
        return {"bus_id": self.random.choice(self.bus_ids)}

    def deficit(self):
        segments = [{"depth_mw": self.number(3, 15), "cost": self.number(400, 600)}] * self.chance(0.6)
        return {"deficit_segments": [*segments, {"depth_mw": None, "cost": self.number(700, 1500)}]}

    def add_settings(self, iterations):
        self.files["config.json"] = {
            "training": {"forward_passes": 4, "stopping_rules": [{"type": "iteration_limit", "limit": iterations}]},
            "modeling": {
                "inflow_non_negativity": {"method": self.method, "penalty_cost": self.number(300, 3000)},
                "min_storage_penalty": "as_given" if self.as_given else "above_deficit",
            },
        }
        hydro = PENALTIES | self.some(
            inflow_nonnegativity_cost=(300, 3000), water_withdrawal_violation_pos_cost=(1e3, 2e3)
        )
        hydro |= self.some(evaporation_violation_neg_cost=(100, 4000), water_withdrawal_violation_neg_cost=(50, 900))
        if self.as_given:
            hydro["storage_violation_below_cost"] = self.number(5e3, 1e5)
        self.files["penalties.json"] = {
            "bus": self.deficit() | {"excess_cost": 0.05},
            "line": {"exchange_cost": 0.4},
            "hydro": hydro,
            "non_controllable_source": {"curtailment_cost": self.number(0, 5)},
        }

    def add_stages(self):
        first = self.random.randrange(12)
        starts = [date(2030 + (first + t) // 12, (first + t) % 12 + 1, 1) for t in range(len(self.stage_ids) + 1)]
        averse = self.chance(0.4)
        stages = [self.stage(t, starts[t], starts[t + 1], averse) for t in self.stage_ids]
        transitions = [
            {"source_id": t, "target_id": t + 1, "probability": 1.0} | self.some(0.2, annual_discount_rate=(0, 0.5))
            for t in self.stage_ids[:-1]
        ]
        rate = self.number(0, 0.3) * self.chance(0.6)
        graph = {"type": "finite_horizon", "annual_discount_rate": rate, "transitions": transitions}
        self.files["stages.json"] = {"policy_graph": graph, "stages": stages}

    def stage(self, stage, start, end, averse):
        shares = [self.number(1, 3) for _ in self.block_ids]
        hours = [24 * (end - start).days * share / sum(shares) for share in shares]
        cvar = {"cvar": {"alpha": self.number(0.2, 0.9), "lambda": self.random.choice([0.3, 0.7, 1.0])}}
        return {
            "id": stage,
            "start_date": start.isoformat(),
            "end_date": end.isoformat(),
            "blocks": [{"id": b, "name": f"block {b}", "hours": hours[b]} for b in self.block_ids],
            "block_mode": "chronological" if self.chance(0.25) else "parallel",
            "state_variables": {"storage": True, "inflow_lags": True},
            "risk_measure": cvar if averse and self.chance(0.8) else "expectation",
            "num_scenarios": self.random.randint(1, 3 if len(self.stage_ids) < 4 else 2),
        }

    def bus(self, bus):
        uncertain = self.chance(0.3)
        self.noise_size += uncertain
        for stage in self.stage_ids:
            load = {"mean_mw": self.number(40, 200), "std_mw": self.number(5, 50) * uncertain}
            self.files["scenarios/load_seasonal_stats"].append({"bus_id": bus, "stage_id": stage} | load)
        self.factors("scenarios/load_factors.json", {"bus_id": bus}, "factor")
        self.by_stage("penalty_overrides_bus", {"bus_id": bus}, excess_cost=(0.1, 10))
        self.variables += [("bus_deficit", bus), ("bus_excess", bus)]
        return self.deficit() if self.chance(0.4) else {}

    def line(self, line):
        source, target = self.random.sample(self.bus_ids, 2)
        self.factors("constraints/exchange_factors.json", {"line_id": line}, "direct_factor", "reverse_factor")
        self.by_stage("line_bounds", {"line_id": line}, direct_mw=(0, 40), reverse_mw=(0, 40))
        self.by_stage("penalty_overrides_line", {"line_id": line}, exchange_cost=(0.1, 15))
        self.variables += [(f"line_{way}", line) for way in ("direct", "reverse", "exchange")]
        capacity = {"direct_mw": self.number(10, 60), "reverse_mw": self.number(10, 60)}
        options = self.window() | self.some(0.5, losses_percent=(1, 10), exchange_cost=(0.1, 5))
        return {"source_bus_id": source, "target_bus_id": target, "capacity": capacity} | options

    def thermal(self, thermal):
        most, price = self.number(30, 90), self.number(20, 250)
        costs, varying = {"cost_per_mwh": price}, {"cost_per_mwh": (10, 300)}
        if self.chance(0.4):
            segments = [{"capacity_mw": most / 2, "cost_per_mwh": price * step} for step in (1, 1.5)]
            costs, varying = {"cost_segments": segments}, {}
        limits = {"min_generation_mw": (0, 15), "max_generation_mw": (15, 30)}
        self.by_stage("thermal_bounds", {"thermal_id": thermal}, **limits, **varying)
        self.variables.append(("thermal_generation", thermal))
        generation = {"min_mw": self.number(0, 15) * self.chance(0.3), "max_mw": most}
        return {"generation": generation} | costs | self.a_bus() | self.window()

    def hydro(self, hydro):
        least, productivity, flow = self.number(20, 100), self.number(0.4, 1.2), self.number(50, 120)
        most = least + self.number(60, 300) * self.chance(0.85)
        later = [other for other in self.hydro_ids if other > hydro]
        minima = self.some(0.25, min_turbined_m3s=(5, 30), min_generation_mw=(2, 15))
        generation = {"model": "constant_productivity", "productivity_mw_per_m3s": productivity}
        generation |= {"min_turbined_m3s": 0.0, "min_generation_mw": 0.0, "max_turbined_m3s": flow} | minima
        plant = self.a_bus() | {
            "downstream_id": self.random.choice(later) if later and self.chance(0.75) else None,
            "reservoir": {"min_storage_hm3": least, "max_storage_hm3": most},
            "outflow": {"min_outflow_m3s": 0.0} | self.some(0.3, min_outflow_m3s=(5, 40), max_outflow_m3s=(45, 90)),
            "generation": generation | {"max_generation_mw": flow * productivity * self.number(0.8, 1.2)},
        }
        if own := self.some(0.15, spillage_cost=(0.01, 0.4), outflow_violation_below_cost=(50, 600)):
            plant["penalties"] = own
        if later and self.chance(0.35):
            plant["diversion"] = {"downstream_id": self.random.choice(later), "max_flow_m3s": self.number(5, 30)}
            self.by_stage_hydro(hydro, max_diversion_m3s=(0, 30))
            self.variables.append(("hydro_diversion", hydro))
        self.add_hydro_overrides(hydro, least, most)
        self.add_production(hydro, productivity)
        return plant | self.evaporation(hydro, most) | self.commissioning(hydro, least, most)

    def by_stage_hydro(self, hydro, **ranges):
        """Adds to the plant's row for a stage, where it already has one."""
        rows = self.files["constraints/hydro_bounds"]
        for stage in self.stage_ids:
            if values := self.some(0.2, **ranges):
                keys = {"hydro_id": hydro, "stage_id": stage}
                row = next((row for row in rows if keys.items() <= row.items()), None)
                rows.append(keys | values) if row is None else row.update(values)

    def add_hydro_overrides(self, hydro, least, most):
        middle = (least + most) / 2
        self.by_stage_hydro(hydro, min_turbined_m3s=(0, 30), max_turbined_m3s=(30, 90), water_withdrawal_m3s=(-5, 30))
        self.by_stage_hydro(hydro, min_outflow_m3s=(0, 40), max_outflow_m3s=(45, 90), max_generation_mw=(15, 60))
        self.by_stage_hydro(hydro, min_storage_hm3=(least / 2, middle), max_storage_hm3=(middle, most))
        prices = {"spillage_cost": (0.01, 0.4), "turbined_violation_below_cost": (20, 300), "diversion_cost": (0.1, 9)}
        self.by_stage("penalty_overrides_hydro", {"hydro_id": hydro}, **prices)
        names = "storage", "turbined", "spillage", "outflow", "generation", "withdrawal"
        self.variables += [(f"hydro_{name}", hydro) for name in names]

    def add_production(self, hydro, productivity):
        if self.chance(0.5):
            return
        planes = {"model": "fpha", "fpha_config": {"source": "precomputed"}}
        other = {"model": "constant_productivity", "productivity_override": productivity * 0.8}
        ranges = [
            {"start_stage_id": 0, "end_stage_id": 0} | self.random.choice([planes, planes, other]),
            {"start_stage_id": 1, "end_stage_id": None} | self.random.choice([planes, planes, other]),
        ]
        model = {"hydro_id": hydro, "selection_mode": "stage_ranges", "stage_ranges": ranges}
        self.entry("system/hydro_production_models.json", model)
        kappa = self.number(0.9, 1)
        for plane, slope in enumerate((1.2, 0.8, 0.5)):
            self.files["system/fpha_hyperplanes"].append(
                {"hydro_id": hydro, "stage_id": None, "plane_id": plane, "kappa": kappa}
                | {"gamma_0": plane * self.number(3, 9), "gamma_v": 1e-4 + plane * self.number(0.01, 0.04)}
                | {"gamma_q": slope * productivity, "gamma_s": -plane * self.number(0, 0.002)}
            )

    def evaporation(self, hydro, most):
        if self.chance(0.7):
            return {}
        for volume, height, area in (0.0, 60.0, 1.0), (10.0, 70.0, 9.0), (most + 1, 90.0, self.number(20, 90)):
            point = {"hydro_id": hydro, "volume_hm3": volume, "height_m": height, "area_km2": area}
            self.files["system/hydro_geometry"].append(point)
        self.variables.append(("hydro_evaporation", hydro))
        return {"evaporation": {"coefficients_mm": [self.number(-40, 200) for _ in range(12)]}}

    def commissioning(self, hydro, least, most):
        if self.chance(0.85):
            self.initial["storage"].append({"hydro_id": hydro, "value_hm3": self.number(least, most)})
            return self.window()
        self.initial["filling_storage"].append({"hydro_id": hydro, "value_hm3": self.number(0, least)})
        entry = self.random.choice(self.stage_ids[1:])
        filling = {"start_stage_id": self.random.randrange(entry), "filling_inflow_m3s": self.number(0, 15)}
        return {"entry_stage_id": entry, "filling": filling}

    def source(self, source):
        if self.chance(0.6):
            self.noise_size += 1
            for stage in self.stage_ids:
                share = {"mean": self.number(0.2, 0.9), "std": self.number(0, 0.4)}
                self.files["scenarios/non_controllable_stats"].append({"ncs_id": source, "stage_id": stage} | share)
        else:
            self.by_stage("ncs_bounds", {"ncs_id": source}, available_generation_mw=(0, 30))
        self.factors("scenarios/non_controllable_factors.json", {"ncs_id": source}, "factor")
        self.by_stage("penalty_overrides_ncs", {"source_id": source}, curtailment_cost=(0.01, 20))
        options = self.a_bus() | self.window() | self.some(curtailment_cost=(0.01, 20))
        return {"max_generation_mw": self.number(30, 150)} | options

    def pump(self, station):
        source, destination = self.random.sample(self.hydro_ids, 2)
        self.by_stage("pumping_bounds", {"station_id": station}, max_m3s=(5, 30))
        self.variables += [("pumping_flow", station), ("pumping_power", station)]
        least = self.number(0, 5) * ("penalty" in self.method)  # only the inflow slack can always supply it
        ends = {"source_hydro_id": source, "destination_hydro_id": destination}
        flow = {"flow": {"min_m3s": least, "max_m3s": 20.0}, "consumption_mw_per_m3s": self.number(0.1, 1.2)}
        return ends | flow | self.a_bus() | self.window()

    def contract(self, contract):
        kind, prices = self.random.choice([("import", (30, 400)), ("export", (-400, -30))])
        self.by_stage("contract_bounds", {"contract_id": contract}, min_mw=(0, 8), max_mw=(8, 40), price_per_mwh=prices)
        self.variables.append((f"contract_{kind}", contract))
        limits = {"min_mw": self.number(0, 8) * self.chance(0.3), "max_mw": self.number(10, 60)}
        return {"type": kind, "price_per_mwh": self.number(*prices), "limits": limits} | self.a_bus() | self.window()

    def constraint(self, constraint):
        summed, hard = self.chance(0.3), self.chance(0.2)
        # A hard row caps only what can always be zero.
        free = [v for v in self.variables if v[0] in ("hydro_turbined", "hydro_generation", "line_direct")]
        terms = [self.term(*self.random.choice(free if hard else self.variables), hard) for _ in range(3)]
        for stage in self.stage_ids:
            blocks = [None] if summed or self.chance(0.6) else self.block_ids
            for block in (block for block in blocks if self.chance(0.8)):
                row = {"constraint_id": constraint, "stage_id": stage, "block_id": block, "bound": self.number(10, 90)}
                self.files["constraints/generic_constraint_bounds"].append(row)
        return {
            "expression": " ".join(terms).removeprefix("+ ") + f" - {self.number(0, 9)}" * self.chance(0.3),
            "sense": "<=" if hard else self.random.choice(["<=", ">=", "=="]),
            "slack": {"enabled": False} if hard else {"enabled": True, "penalty": self.number(5, 60)},
        } | ({"blocks": "sum"} if summed else {})

    def term(self, name, entity, positive):
        block = f", {self.random.choice(self.block_ids)}" * (name not in WHOLE_STAGE_VARIABLES and self.chance(0.3))
        return f"{'+' if positive or self.chance(0.7) else '-'} {self.number(0.3, 1.5)} * {name}({entity}{block})"

    def add_inflows(self):
        memory = self.random.choice(["none", "none", "standardised", "standardised", "original", "annual"])
        # Truncating a lag is not convex, and nothing makes up for a negative inflow under "none".
        goes_negative = self.method == "penalty" or (self.method != "none" and memory == "none")
        lags = {"none": 0, "original": 1, "standardised": 3, "annual": 12}[memory]
        for hydro in self.hydro_ids:
            for stage in range(-lags, len(self.stage_ids)):
                mean = self.number(-5, 40) if goes_negative else self.number(35, 60)
                statistics = {"mean_m3s": mean, "std_m3s": self.number(15, 20) if goes_negative else self.number(6, 9)}
                self.files["scenarios/inflow_seasonal_stats"].append(
                    {"hydro_id": hydro, "stage_id": stage} | statistics
                )
            if lags:
                past = [self.number(35, 60) for _ in range(lags)]
                self.initial["past_inflows"].append({"hydro_id": hydro, "values_m3s": past})
                self.add_memory(hydro, memory)

    def add_memory(self, hydro, memory):
        for keys in ({"hydro_id": hydro, "stage_id": stage} for stage in self.stage_ids):
            ratio = {} if memory == "original" else {"residual_std_ratio": self.number(0.6, 0.95)}
            for lag in range(1, 2 if memory == "original" else self.random.randint(2, 4)):
                row = keys | {"lag": lag, "coefficient": self.number(-0.1, 0.45) / lag} | ratio
                self.files["scenarios/inflow_ar_coefficients"].append(row)
            if memory == "annual":
                annual = {"annual_coefficient": self.number(-0.1, 0.3), "annual_mean_m3s": 45.0, "annual_std_m3s": 6.0}
                self.files["scenarios/inflow_annual_component"].append(keys | annual)

    def add_openings(self):
        self.files["scenarios/noise_openings"] = [
            {"stage_id": stage["id"], "opening_index": opening, "entity_index": entity, "value": self.number(-1.6, 1.6)}
            for stage in self.files["stages.json"]["stages"]
            for opening in range(stage["num_scenarios"])
            for entity in range(self.noise_size)
        ]
