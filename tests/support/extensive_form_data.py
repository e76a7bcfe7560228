"""Look-ups in a native case's raw files."""

from datetime import date


class Data:
    def __init__(self, files, state=None):
        self.files, self.state = files, state
        self.modeling = files["config.json"].get("modeling", {})
        self.stages = self.entities("stages.json", "stages")
        self.buses = self.entities("system/buses.json", "buses")
        self.lines = self.entities("system/lines.json", "lines")
        self.hydros = self.entities("system/hydros.json", "hydros")
        self.thermals = self.entities("system/thermals.json", "thermals")
        self.sources = self.entities("system/non_controllable_sources.json", "non_controllable_sources")
        self.pumps = self.entities("system/pumping_stations.json", "pumping_stations")
        self.contracts = self.entities("system/energy_contracts.json", "contracts")
        self.batteries = self.entities("system/batteries.json", "batteries")
        self.constraints = self.entities("constraints/generic_constraints.json", "constraints")
        self.hydro = {plant["id"]: plant for plant in self.hydros}
        self.negative_inflow = self.modeling.get("inflow_non_negativity", {}).get("method", "penalty")

    def entities(self, file, key):
        return sorted(self.files.get(file, {}).get(key, []), key=lambda entity: entity["id"])

    def rows(self, table, **keys):
        """As they are in this Markov state: its own rows complete or replace those without a state."""
        rows = [given(row) for row in self.files.get(table, []) if all(row.get(k) == v for k, v in keys.items())]
        found = [row for row in rows if "markov_state" not in row]
        for row in (row for row in rows if row.get("markov_state", "any") == self.state):
            same = [other for other in found if ids_of(other) == ids_of(row)]
            found = [other for other in found if other not in same] + [(same[0] if same else {}) | row]
        return found

    def row(self, table, **keys):
        return next(iter(self.rows(table, **keys)), {})

    def block_factors(self, file, block, **keys):
        name = file.split("/")[1].removesuffix(".json")
        entries = [e for e in self.files.get(file, {}).get(name, []) if all(e[k] == v for k, v in keys.items())]
        return next((f for entry in entries for f in entry["block_factors"] if f["block_id"] == block), {})

    def initial_storage(self):
        initial = self.files["initial_conditions.json"]
        entries = initial["storage"] + initial.get("filling_storage", [])
        charges = {("battery", battery["id"]): battery["initial_soc_mwh"] for battery in self.batteries}
        return dict.fromkeys(self.hydro, 0.0) | {entry["hydro_id"]: entry["value_hm3"] for entry in entries} | charges

    def discount(self, stage):
        graph = self.files["stages.json"]["policy_graph"]
        own = next((given(t) for t in graph.get("transitions", []) if t["source_id"] == stage["id"]), {})
        rate = own.get("annual_discount_rate_override", own.get("annual_discount_rate", graph["annual_discount_rate"]))
        days = (date.fromisoformat(stage["end_date"]) - date.fromisoformat(stage["start_date"])).days
        return (1 + rate) ** (-days / 365.25)


def ids_of(row):
    return {name: value for name, value in row.items() if name.endswith("_id")}


def given(entry):
    return {key: value for key, value in (entry or {}).items() if value is not None}


def in_service(entity, stage_id):
    entity = given(entity)
    return entity.get("entry_stage_id", stage_id) <= stage_id < entity.get("exit_stage_id", stage_id + 1)


def stage_hours(stage):
    return sum(block_hours(stage).values())


def block_hours(stage):
    """By id, over all the days that a block stands for."""
    days = {kind["id"]: kind["days"] for kind in stage.get("day_types", [])}
    return dict(sorted((b["id"], b["hours"] * days.get(b.get("day_type_id"), 1)) for b in stage["blocks"]))


def grouped_blocks(stage, key):
    """Lists of ids, in the order of the key."""
    values = sorted({block[key] for block in stage["blocks"] if key in block})
    return [sorted(block["id"] for block in stage["blocks"] if block[key] == value) for value in values]
