"""A small NEWAVE deck against figures worked by hand. Stage 0 is November 2024, and stage 14 follows the study."""

import csv
import json

import numpy as np
import pytest
from pytest import approx

import cobre_engine
from tests.support.newave_deck import HEAD, deck_files, hydro, months, natural_flows, row, settings, write_deck


class Imported:
    def __init__(self, folder, changes=None, stages=26):
        self.answer = cobre_engine.import_case(write_deck(folder / "deck", changes), folder / "case", stages=stages)
        self.folder, self.case = folder / "case", cobre_engine.load_case(folder / "case")

    def document(self, name):
        return json.loads((self.folder / name).read_text("utf-8"))

    def rows(self, name):
        return list(csv.DictReader((self.folder / name).read_text().splitlines()))

    def of(self, family, id_, field, *stages):
        """By stage, and by block where it has blocks."""
        at = list(getattr(self.case.system, family).ids).index(id_)
        return np.array([getattr(getattr(self.case.stages[t], family), field)[..., at] for t in stages])

    def rule(self, name):
        (found,) = [
            own for own in self.document("constraints/generic_constraints.json")["constraints"] if own["name"] == name
        ]
        rows = [
            row
            for row in self.rows("constraints/generic_constraint_bounds.csv")
            if int(row["constraint_id"]) == found["id"]
        ]
        return found, {(int(row["stage_id"]), row["block_id"]): float(row["bound"]) for row in rows}


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    return Imported(tmp_path_factory.mktemp("newave"))


def test_time_and_settings(deck):
    stages, config = deck.document("stages.json"), deck.document("config.json")
    first = stages["stages"][0]
    assert (first["start_date"], stages["stages"][-1]["end_date"]) == ("2024-11-01", "2027-01-01")
    assert [block["hours"] for block in first["blocks"]] == [180, 540]
    assert first["risk_measure"] == {"cvar": {"alpha": 0.25, "lambda": 0.35}} and first["num_scenarios"] == 3
    assert stages["policy_graph"]["annual_discount_rate"] == 0.12
    assert (config["training"]["strategy"], config["reporting"]["currency"]) == ("fast", "R$")


def test_load_has_its_additions_and_its_own_post_study_year(deck):
    load = {
        int(r["stage_id"]): float(r["mean_mw"])
        for r in deck.rows("scenarios/load_seasonal_stats.csv")
        if r["bus_id"] == "1"
    }
    assert [load[t] for t in (0, 1, 2, 14)] == [206, 216, 227, 238]
    assert [
        own["factor"] for own in deck.document("scenarios/load_factors.json")["load_factors"][0]["block_factors"]
    ] == [1.3, 0.9]
    wind = [float(row["available_generation_mw"]) for row in deck.rows("constraints/ncs_bounds.csv")]
    assert (wind[0], wind[2], wind[14]) == (20, 30, 30)
    assert deck.case.system.buses.names == ("SUL", "NORTE", "NÓ")


def test_lines_hold_their_last_december(deck):
    assert deck.of("lines", 0, "direct_mw", 0, 2, 13, 14)[:, 0] == approx([100, 120, 130, 130])
    assert deck.of("lines", 0, "reverse_mw", 0)[0] == approx([35, 55])
    assert deck.document("system/lines.json")["lines"][0]["losses_percent"] == approx(2)


def test_thermal_availability(deck):
    # In the first year maintenance replaces the planned rate: half the plant, for 6 of 30 days and then 4 of 31.
    assert deck.of("thermals", 1, "max_mw", 0, 1, 2)[:, 0] == approx([81 * 0.9, 81 * (1 - 2 / 31), 81 * 0.8])
    assert deck.of("thermals", 2, "max_mw", 0, 1, 3, 5)[:, 0] == approx([0, 60, 30, 60])
    assert deck.of("thermals", 2, "min_mw", 1, 2).ravel() == approx([0, 0, 19.2, 9.6])
    assert deck.of("thermals", 1, "min_mw", 0)[0] == approx([8, 8])


def test_thermal_prices_and_commitments(deck):
    own = [row for row in deck.rows("constraints/thermal_bounds.csv") if row["thermal_id"] == "1"]
    assert [float(own[t]["cost_per_mwh"]) for t in (0, 1, 2, 3, 14)] == [100, 150, 150, 110, 110]
    assert deck.document("system/thermals.json")["thermals"][2]["gnl_config"] == {"lag_stages": 2}
    # The second month's 90 MW in a quarter of the hours are cut to the plant's 40.
    assert [own["committed_mw"] for own in deck.document("initial_conditions.json")["gnl_pipeline"]] == [8, 10]


def test_the_cascade_runs_through_the_fictitious_plant(deck):
    plants = deck.document("system/hydros.json")["hydros"]
    assert {own["id"]: (own["downstream_id"], own["bus_id"]) for own in plants} == {1: (2, 1), 2: (None, 2), 3: (2, 2)}
    history = [int(row["value_m3s"]) for row in deck.rows("scenarios/inflow_history.csv") if row["hydro_id"] == "2"]
    assert history == list(natural_flows()[:, 0] // 2 + 40)
    past = {own["hydro_id"]: own["values_m3s"] for own in deck.document("initial_conditions.json")["past_inflows"]}
    assert past[1] == [209, 208, 207, 206, 205, 204, 203, 202, 201, 200, 211, 210] and past[2][0] == 409 - 209 - 39


def test_productivity_and_capacity(deck):
    assert deck.of("hydros", 1, "productivity_mw_per_m3s", 0) == approx(0.009 * (106 - 50 - 1))
    assert deck.of("hydros", 1, "max_turbined_m3s", 0, 2)[:, 0] == approx([400 * 0.9, 300])
    assert deck.of("hydros", 1, "max_generation_mw", 0)[:, 0] == approx(180)
    assert deck.of("hydros", 2, "productivity_mw_per_m3s", 0, 2, 3) == approx([0.18, 0.162, 0.18])
    assert deck.of("hydros", 2, "max_turbined_m3s", 0, 2)[:, 0] == approx([500, 500 * 0.9**0.5])
    tailrace = deck.document("system/hydros.json")["hydros"][0]["tailrace"]["points"]
    assert [point["height_m"] for point in tailrace] == approx([49, 49.45, 49.9, 50.8, 51.5])


def test_dated_limits(deck):
    assert deck.of("hydros", 1, "max_storage_hm3", 0, 1, 2, 3, 13, 14, 15) == approx(
        [1100, 900, 900, 1100, 900, 900, 1100]
    )
    assert deck.of("hydros", 1, "min_storage_hm3", 1, 2) == approx([100, 200])
    assert deck.of("hydros", 1, "min_outflow_m3s", 0, 4, 14, 15)[:, 0] == approx([30, 45, 45, 35])
    assert deck.of("hydros", 1, "min_generation_mw", 0, 1, 3, 4)[:, 0] == approx([0, 20, 20, 0])
    assert deck.of("hydros", 2, "max_storage_hm3", 0) == deck.of("hydros", 2, "min_storage_hm3", 0) == 20


def test_a_new_plant_fills_and_gains_units(deck):
    assert list(deck.of("hydros", 3, "filling", 3, 4, 5, 6)) == [False, True, True, False]
    assert deck.of("hydros", 3, "max_generation_mw", 6, 7, 9)[:, 0] == approx([0, 5, 10])
    assert deck.case.system.hydros.initial_storage_hm3 == approx([700, 20, 2])


def test_withdrawals_are_netted_and_pass_absent_plants(deck):
    assert deck.of("hydros", 1, "withdrawal_m3s", 0, 2) == approx([1.5, 0])
    assert deck.of("hydros", 2, "withdrawal_m3s", 0, 2, 4) == approx([0, 1.25, 0.25])
    assert deck.of("hydros", 3, "withdrawal_m3s", 4, 18) == approx([1, 1])


def test_penalties_become_prices_of_water(deck):
    prices, mean = deck.case.stages[0].hydros.prices, (0.495 + 0.18 + 0.09) / 5
    assert prices.withdrawal_below == approx(6000 * (0.009 * 60 + 0.18))
    assert prices.inflow_slack == approx([1.1 * 5000 * 0.72 + 2 * 8000 * mean, *[1.1 * 6000 * 0.72] * 2])
    assert prices.outflow_below == approx([2000 * mean, 3000 * mean, 3000 * mean])


def test_a_river_without_a_reservoir_prices_withdrawals_by_its_own_water(tmp_path):
    """FORA, with a productivity of 0.009 · 10, now runs to the sea alone. Its least outflow has a price too."""
    plants = deck_files()["usinas.dat"]
    plants[4] = hydro(4, "FORA", 4, 0, 2, 0, "EX", 0)
    cut = Imported(tmp_path, {"usinas.dat": plants, "dger.dat": settings({34: 0})}, 2)
    mean = (0.495 + 0.18 + 0.09) / 5
    expected = [6000 * 0.72, 6000 * 0.72, 1.1 * (5000 * 0.09 + 3000 * mean)]
    assert cut.case.stages[0].hydros.prices.withdrawal_below == approx(expected)


def test_ties_are_broken_in_newaves_order(deck):
    prices, mean = deck.case.stages[0].hydros.prices, (0.495 + 0.18 + 0.09) / 5
    assert (prices.spillage, prices.turbined) == (approx(0.0055 * mean), approx(0.0061 * mean))


def test_past_energies_scale_the_mean_inflows(tmp_path):
    """ALTO's 65% level gives 0.009 · 56.5 MW for each m³/s. The north has BAIXO's whole flow, at 0.18."""
    flows = natural_flows().reshape(30, 12, -1).mean(axis=0)
    energies = {1: 1.5 * 0.009 * 56.5 * flows[:, 0], 2: 0.5 * 0.18 * flows[:, 1]}
    lines = [months(row((4, ree)), [f"{value:.2f}" for value in own], 26, 11) for ree, own in energies.items()]
    cut = Imported(tmp_path, {"dger.dat": settings({34: 1}), "vazpast.dat": [HEAD, HEAD, *lines]}, 2)
    alto, baixo = (own["values_m3s"][0] for own in cut.document("initial_conditions.json")["past_inflows"])
    assert (alto, baixo) == approx((1.5 * flows[9, 0], 0.5 * (flows[9, 1] - flows[9, 0])), rel=1e-3)


def test_past_flows_are_found_where_the_list_names_the_energies(tmp_path):
    names = ["dger.dat", "sistema.dat", "usinas.dat", *[""] * 16, "eafpast.dat"]
    cut = Imported(tmp_path, {"arquivos.dat": [f"{'':<28}: {name}" for name in names], "eafpast.dat": [HEAD]}, 2)
    assert cut.document("initial_conditions.json")["past_inflows"][0]["values_m3s"][0] == 209
    assert cut.answer.warnings[0].kind == "InconsistentDeck"


def test_the_decks_own_prices_are_warned_of_once(tmp_path):
    lines = [line.replace("2000.00", "  20.00") for line in deck_files()["penalid.dat"]]
    cut = Imported(tmp_path, {"penalid.dat": lines}, 2)
    assert "PenaltyConsistency" in {warning.kind for warning in cut.answer.warnings}
    assert not cut.case.warnings and "import.json" not in cut.case.file_hashes
    cheaper = cut.document("penalties.json")
    cheaper["hydro"]["generation_violation_below_cost"] = 1
    (cut.folder / "penalties.json").write_text(json.dumps(cheaper))
    assert [warning.kind for warning in cobre_engine.load_case(cut.folder).warnings] == ["PenaltyConsistency"]


def test_a_storage_floor_counts_the_fictitious_reservoir(deck):
    (november, bounds), (others, other_bounds) = deck.rule("VMINOP NORTE"), deck.rule("VMINOP NORTE, other months")
    weight = (0.18 - 0.018 / 26) / 2.63  # BAIXO's mean productivity
    assert float(november["expression"].removesuffix(" * hydro_storage(1)")) == approx(weight, rel=1e-4)
    assert bounds == approx({(0, ""): weight * 200, (12, ""): weight * 250, (24, ""): weight * 250}, rel=1e-4)
    assert (november["slack"]["penalty"], others["slack"]["penalty"], len(other_bounds)) == (2400, 200, 23)


@pytest.mark.parametrize(
    ("name", "expression", "sense", "bounds"),
    [
        ("AGRINT 1", "line_reverse(0) + 0.5 * line_direct(1)", "<=", {(1, "0"): 45, (2, "0"): 45}),
        ("RE 1", "hydro_generation(1) + hydro_generation(2)", "<=", {(0, ""): 210}),
        ("INTMIN SUL-NORTE", "line_direct(0)", ">=", {(0, ""): 4, (1, ""): 4}),
        ("GHMIN BAIXO", "hydro_generation(2)", ">=", {(t, "0"): 15 for t in range(2, 26)}),
        (
            "RE formula 7",
            "0.5 * hydro_generation(1) - line_reverse(0) + 2 * thermal_generation(1)",
            "<=",
            {(1, "1"): 400},
        ),
        ("RHQ formula 1", "hydro_turbined(2) + hydro_spillage(2)", ">=", {(2, "0"): 60}),
    ],
)
def test_rules(deck, name, expression, sense, bounds):
    found, rows = deck.rule(name)
    assert (found["expression"], found["sense"], rows) == (expression, sense, bounds)


def test_stored_energy(deck):
    rows = cobre_engine.inspect_case(deck.folder, entity="subsystems").table.to_pydict()
    assert rows["max_stored_energy_mwmonth"][:2] == approx([1000 * 0.495 / 2.63, 500 * 0.18 / 2.63], rel=1e-3)


def test_the_ledger_names_every_file(deck):
    assert {entry.file for entry in deck.answer.ledger} == {name.upper() for name in deck_files()}
    stored = deck.document("import.json")
    assert stored["version"] == 1 and len(stored["ledger"]) == len(deck.answer.ledger)
    assert {(e.status, e.count) for e in deck.answer.ledger if e.record == "VMAXT"} == {("used", 3)}
    assert not {"UnknownFile", "LeftOut", "HorizonCut"} & {warning.kind for warning in deck.answer.warnings}


def test_the_whole_deck_runs_and_reports_its_study_years(tmp_path):
    whole = Imported(tmp_path, stages=None)
    assert whole.document("config.json")["policy"]["end_value"] == {"extra_years": 1}
    cobre_engine.run_study(whole.case, threads=1, solver="highs")
    costs = cobre_engine.query(whole.folder / "output", "costs").to_pydict()
    assert set(costs["stage_id"]) == set(range(14)) and min(costs["thermal_cost"]) > 0


def test_a_negative_incremental_inflow_is_taken_from_the_river(tmp_path):
    """BAIXO gets 50 m³/s less than passes ALTO. No water is made, and none is paid for."""
    flows = natural_flows()
    flows[:, 1] = flows[:, 0] - 50
    cut = Imported(tmp_path, {"vazoes.dat": flows.tobytes(), "dger.dat": settings({34: 0})}, 2)
    cobre_engine.run_study(cut.case, threads=1, solver="highs")
    rows = [row for row in cobre_engine.query(cut.folder / "output", "hydros").to_pylist() if row["hydro_id"] == 2]
    assert {(row["incremental_inflow_m3s"], row["inflow_nonnegativity_slack_m3s"]) for row in rows} == {(-50, 0)}
    assert sum(row["outflow_m3s"] for row in rows) > 0


def test_switches_and_what_is_left_out(tmp_path):
    switches = {35: 1, 51: 0, 61: 2, 63: 1, 34: 0, 27: 2, "ESTACOES BOMBEAMENTO": 1, "NOVA REGRA": 1}
    changes = {"dger.dat": settings(switches), "modif.dat": [*deck_files()["modif.dat"], " VAZNOVA  3"]}
    cut = Imported(tmp_path, changes | {"shist.dat": [HEAD, HEAD, "  0 1992", HEAD, HEAD, "1995", "2001", "9999"]}, 3)
    assert cut.rows("scenarios/load_seasonal_stats.csv")[0]["mean_mw"] == "200.0"
    assert cut.document("stages.json")["stages"][2]["risk_measure"] == {"cvar": {"alpha": 0.2, "lambda": 0.4}}
    assert not cut.of("hydros", 1, "min_outflow_m3s", 0).any() and cut.answer.hydros == 2
    assert cut.document("config.json")["simulation"]["scenario_source"]["historical_years"] == [1995, 2001]
    past = cut.document("initial_conditions.json")["past_inflows"][0]["values_m3s"]
    assert past[0] == approx(natural_flows()[9::12, 0].mean(), abs=0.01)
    warnings = {warning.kind: warning for warning in cut.answer.warnings}
    assert warnings["UnknownRecord"].context == {"file": "MODIF.DAT", "line": 18, "record": "VAZNOVA"}
    assert all(words in warnings["LeftOut"].message for words in ("Itaipu", "pumping", "VAZNOVA", "NOVA REGRA"))
    assert "3 of the deck's 26" in warnings["HorizonCut"].message
