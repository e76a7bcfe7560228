"""Generic constraints over every variable, and their parameters."""

from random import Random

from peer_cases.draft import Draft, Feature, Json, between, collector, some

FEATURES: list[Feature] = []
feature = collector(FEATURES)
# Each variable: its entities, a typical value, and whether it takes a block.
VARIABLES = {
    "hydro_storage": ("hydros", 130, False),
    "hydro_storage_initial": ("hydros", 130, True),
    "hydro_storage_final": ("hydros", 130, True),
    "hydro_useful_volume_initial": ("hydros", 90, True),
    "hydro_useful_volume_final": ("hydros", 90, True),
    "hydro_turbined": ("hydros", 40, True),
    "hydro_spillage": ("hydros", 5, True),
    "hydro_diversion": ("hydros", 5, True),
    "hydro_outflow": ("hydros", 40, True),
    "hydro_inflow": ("hydros", 50, True),
    "hydro_generation": ("hydros", 30, True),
    "hydro_evaporation": ("hydros", 1, True),
    "hydro_withdrawal": ("hydros", 5, False),
    "thermal_generation": ("thermals", 20, True),
    "anticipated_decision": ("thermals", 20, False),
    "line_direct": ("lines", 15, True),
    "line_reverse": ("lines", 15, True),
    "line_exchange": ("lines", 5, True),
    "bus_deficit": ("buses", 3, True),
    "bus_excess": ("buses", 3, True),
    "pumping_flow": ("stations", 5, True),
    "pumping_power": ("stations", 5, True),
    "contract_import": ("contracts", 8, True),
    "contract_export": ("contracts", 8, True),
    "non_controllable_generation": ("sources", 30, True),
    "non_controllable_curtailment": ("sources", 5, True),
}
# Computed parameters, with a typical value.
QUANTITIES = {
    "equivalent_productivity": 0.7,
    "accumulated_productivity": 1,
    "reference_volume": 200,
    "reference_turbine": 70,
    "min_storage": 40,
    "max_storage": 250,
    "specific_productivity": 0.008,
    "integrated_equivalent_productivity": 0.7,
    "integrated_accumulated_productivity": 1,
    "max_stored_energy": 250,
}
NOVOMODELO_QUANTITIES = {
    "integrated_equivalent_productivity_mwh_per_hm3": 200,
    "integrated_accumulated_productivity_mwh_per_hm3": 300,
    "max_stored_energy_mwh": 7e4,
}


def _owners(draft: Draft, name: str) -> list[Json]:
    entities = draft.lists[VARIABLES[name][0]]
    if name == "anticipated_decision":
        return [thermal for thermal in entities if "anticipated_config" in thermal]
    return [entity for entity in entities if not name.startswith("contract") or name.endswith(entity["type"])]


def _term(draft: Draft, random: Random, name: str) -> str:
    entity, fewest = random.choice(_owners(draft, name)), min(len(stage["blocks"]) for stage in draft.stages)
    if name == "line_exchange" and random.random() < 0.4:
        return "line_exchange(source_bus={}, target_bus={})".format(
            *random.sample([entity["source_bus_id"], entity["target_bus_id"]], 2)
        )
    arguments = [entity["id"]]
    is_level = "storage" in name or "volume" in name
    if name == "hydro_evaporation":  # the peers need a block under chronological blocks, and else take only the first
        arguments.append(random.randrange(fewest) * all("block_mode" in stage for stage in draft.stages))
    elif (
        VARIABLES[name][2]
        and random.random() < 0.3
        and not (is_level and any("block_mode" not in s for s in draft.stages))
    ):
        arguments.append(random.randrange(fewest))
    if name in ("hydro_turbined", "hydro_generation") and random.random() < 0.2:
        arguments.append(f"bus={entity['unit_groups'][-1]['bus_id']}")
    return f"{name}({', '.join(map(str, arguments))})"


def _declare(draft: Draft, kind: str, **payload: object) -> str:
    parameters = draft.lists["parameters"]
    parameters.append({"id": len(parameters), "name": f"p{len(parameters)}", "kind": kind, **payload})
    return f"@{parameters[-1]['name']}"


def _plain_parameter(draft: Draft, random: Random) -> str:
    def value() -> float:
        return between(random, 0.6, 1.4)

    seasons = draft.time["season_definitions"]["seasons"]
    payloads: dict[str, Json] = {
        "constant": {"value": value()},
        "per_stage": {"values": [[stage["id"], value()] for stage in draft.stages]},
        "seasonal": {"values": [[season["id"], value()] for season in seasons]},
        "per_stage_block": {
            "block_values": [[s["id"], block["id"], value()] for s in draft.stages for block in s["blocks"]]
        },
    }
    kind = random.choice(list(payloads))
    name = _declare(draft, kind, **payloads[kind])
    return (
        _declare(draft, "expression", expression=f"({name} + 1) / 2")
        if draft.is_novomodelo and random.random() < 0.3
        else name
    )


def _constrain(
    draft: Draft, random: Random, expression: str, typical: float, *, is_hard: bool = False, by_block: bool = True
) -> None:
    id_, sense = (
        draft.first_id + len(draft.lists["constraints"]),
        "<=" if is_hard else random.choice(["<=", ">=", "==", "range"]),
    )
    is_inline = sense != "range" and random.random() < 0.3
    slack: Json = {"enabled": not is_hard}
    if not is_hard:
        slack["penalty"] = between(random, 20, 300)
        slack |= {"penalty_basis": random.choice(["per_hour", "per_unit"])} if draft.is_novomodelo else {}
    text = f"{expression} {sense} {typical * between(random, 0.5, 1.2):.4f}" if is_inline else expression
    draft.lists["constraints"].append({"id": id_, "name": f"constraint-{id_}", "expression": text, "slack": slack})
    for stage in some(random, draft.stages, 0.7):
        for block_id in random.choice(
            [[None], [None], some(random, [block["id"] for block in stage["blocks"]])][: 2 + by_block]
        ):
            bound = (
                None
                if is_inline and random.random() < 0.6
                else typical * between(random, 0.5, 1.2) / (1 + 4 * is_inline)
            )
            upper = None if bound is None or sense == ">=" else bound * (1.2 if sense == "range" else 1)
            row = draft.row(
                "constraints/generic_constraint_bounds", constraint_id=id_, stage_id=stage["id"], block_id=block_id
            )
            row |= {"bound_lower": None if sense == "<=" else bound, "bound_upper": upper}


def _on_variables(draft: Draft, random: Random, names: list[str], coefficient: str = "") -> None:
    usable = [name for name in names if _owners(draft, name)]
    # The peers fail on a variable that stands twice in a row.
    chosen = [random.choice(usable) for _ in range(random.randint(1, 2))]
    chosen = chosen[:1] if VARIABLES[chosen[0]][0] == VARIABLES[chosen[-1]][0] else chosen
    terms = [f"{coefficient or between(random, 0.6, 1.4)} * {_term(draft, random, name)}" for name in chosen]
    _constrain(draft, random, " + ".join(terms), sum(VARIABLES[name][1] for name in chosen))


_UNREAD_BY_PEERS = ["hydro_withdrawal", "non_controllable_generation", "non_controllable_curtailment"]
_READ_BY_PEERS = [name for name in VARIABLES if name not in _UNREAD_BY_PEERS]


@feature(0.4)
def soft_constraint(draft: Draft, random: Random) -> None:
    _on_variables(draft, random, _READ_BY_PEERS)


@feature(0.25)
def constraint_on_equipment(draft: Draft, random: Random) -> None:
    _on_variables(draft, random, [name for name in _READ_BY_PEERS if not name.startswith(("hydro", "bus"))])


@feature(0.04)
def constraint_on_withdrawal_or_sources(draft: Draft, random: Random) -> None:
    _on_variables(draft, random, _UNREAD_BY_PEERS)


@feature(0.15)
def hard_constraint(draft: Draft, random: Random) -> None:
    terms = [_term(draft, random, name) for name in ("hydro_generation", "thermal_generation")]
    _constrain(draft, random, " + ".join(terms), 60, is_hard=True)


@feature(0.2)
def parameters(draft: Draft, random: Random) -> None:
    _on_variables(draft, random, _READ_BY_PEERS, _plain_parameter(draft, random))


@feature(0.25)
def computed_parameters(draft: Draft, random: Random) -> None:
    quantities = QUANTITIES | (NOVOMODELO_QUANTITIES if draft.is_novomodelo else {})
    tag = random.choice(list(quantities))
    name = _declare(draft, "computed", computed_spec={"tag": tag, "hydro_id": draft.any_id(random, "hydros")})
    _on_variables(draft, random, ["hydro_storage", "hydro_turbined"], f"{1 / quantities[tag]:.8f} * {name}")


@feature(0.12)
def named_expression(draft: Draft, random: Random) -> None:
    terms = [_term(draft, random, name) for name in ("hydro_generation", "thermal_generation")]
    draft.lists["expressions"].append({"name": "net", "expression": f"{terms[0]} - 0.5 * {terms[1]}"})
    _constrain(draft, random, f"2 * (@net + {_term(draft, random, 'hydro_spillage')})", 50)


def _load(draft: Draft, random: Random) -> str:
    return f"bus_load_value({draft.any_id(random, 'buses')}{random.choice(['', ', 0'])})"


def _condition(draft: Draft, random: Random) -> str:
    first, second, third = (
        f"{_load(draft, random)} {random.choice(['<', '<=', '>', '>='])} {between(random, 80, 110)}" for _ in range(3)
    )
    return random.choice(
        [first, f"{first} or {second} and {third}", f"{_plain_parameter(draft, random)} > 1 or {first}"]
    )


@feature(0.2)
def constraint_on_data(draft: Draft, random: Random) -> None:
    if draft.is_novomodelo:
        data = [
            f"0.2 * {_load(draft, random)}",
            f"0.3 * hydro_availability({draft.any_id(random, 'hydros')})",
            f"if({_condition(draft, random)}, 25, 0.1 * {_load(draft, random)})",
            f"{_load(draft, random)} * {_load(draft, random)} / (400 + {_load(draft, random)})",
        ]
        variable = _term(draft, random, random.choice(["hydro_generation", "thermal_generation", "hydro_storage"]))
        _constrain(draft, random, f"{variable} + {' + '.join(some(random, data))}", 70)


@feature(0.3)
def active_when(draft: Draft, random: Random) -> None:
    for constraint in some(random, draft.lists["constraints"], 0.7) if draft.is_novomodelo else ():
        constraint["active_when"] = _condition(draft, random)


@feature(0.15)
def constraint_on_volumes(draft: Draft, random: Random) -> None:
    if draft.is_novomodelo:
        hydro = draft.any_id(random, "hydros")
        terms = [f"hydro_outflow_volume({hydro})", f"2 * hydro_diversion_volume({hydro})", f"hydro_storage({hydro})"]
        terms += [f"pumping_volume({station['id']})" for station in draft.lists["stations"]]
        _constrain(draft, random, " + ".join(some(random, terms)), 130, by_block=False)


@feature(0.15)
def constraint_on_a_line_flow(draft: Draft, random: Random) -> None:
    for line in draft.lists["lines"][:1] if draft.is_novomodelo else ():
        source, target = random.sample([line["source_bus_id"], line["target_bus_id"]], 2)
        _constrain(draft, random, f"line_flow(source_bus={source}, target_bus={target})", 12)
