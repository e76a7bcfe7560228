"""A small DECOMP deck against costs worked by hand. `tests/support/decomp_deck.py` describes it."""

import csv
import gzip
import json

import numpy as np
import pytest
from pytest import approx

import cobre_engine
from tests.support import newave_deck
from tests.support.decomp_deck import (
    DADGER,
    DRY,
    newave_cuts,
    orders,
    printed_cuts,
    stored_cuts,
    write_deck,
)

HM3 = 0.0036  # in one m³/s for an hour
WEEK = 100 * 168  # R$ for each MW of GAS


def imported(folder, more=(), files=None, **options):
    return cobre_engine.import_case(write_deck(folder / "deck", more, files), folder / "case", **options)


def cost(folder, more=(), files=None, **options):
    imported(folder, more, files, **options)
    return cobre_engine.train(cobre_engine.load_case(folder / "case"), threads=1).training.final_lower_bound


def rows(folder, name):
    return list(csv.DictReader((folder / "case" / name).read_text().splitlines()))


def whole_study(turbined_hm3, released_hm3):
    """Its cost, from the water that passes ALTO's turbines and all that leaves ALTO."""
    return 100 * (650 * 936 - 0.9 * turbined_hm3 / HM3 - 0.45 * (released_hm3 / HM3 + 10 * 936))


# Water is worth nothing at the end, so all 500 hm³ and the inflow leave ALTO. Its turbines take 673.92 hm³ at most.
WHEN_DRY, WHEN_WET = whole_study(603.68, 603.68), whole_study(673.92, 776.48)
MEAN = DRY * WHEN_DRY + (1 - DRY) * WHEN_WET


def test_the_deck_trains_and_simulates_its_tree_and_warns_of_its_end(tmp_path):
    answer = imported(tmp_path, ["FC  NEWCUT    ../cortes-012.dat"])
    assert (answer.source_format, answer.stages, answer.buses, answer.hydros) == ("decomp", 3, 2, 2)
    assert [warning.kind for warning in answer.warnings] == ["NoTerminalValue", "LeftOut"]
    entered = {entry.record: entry.status for entry in answer.ledger}
    assert all(line[:2] in entered for line in DADGER if line[0] != "&") and entered["FC"] == "left_out"
    case = cobre_engine.load_case(tmp_path / "case")
    assert [(str(stage.end_date), stage.hours) for stage in case.stages] == [
        ("2024-11-30", 168),
        ("2024-12-07", 168),
        ("2025-01-01", 600),
    ]
    assert (case.config.training.strategy, case.config.reporting.currency) == ("fast", "R$")
    run = cobre_engine.run_study(case, tmp_path / "output", simulate=True, threads=1)
    assert run.training.final_lower_bound == approx(MEAN, rel=1e-5)
    paths = cobre_engine.query(tmp_path / "output", "scenario_costs").to_pydict()
    assert paths["total_cost"] == approx([WHEN_DRY, WHEN_WET], rel=1e-5)
    assert paths["probability"] == [DRY, 1 - DRY]


def test_cvar_weighs_the_dry_scenario(tmp_path):
    assert cost(tmp_path, ["AR     1    40.0  25.0"]) == approx(0.6 * MEAN + 0.4 * WHEN_DRY, rel=1e-5)


def at_most(flow, plant=1, kind="QDEF"):
    return [
        "HQ    1   1    3",
        f"LQ    1   1   {'':10}{flow:10}{'':10}{flow:10}",
        f"CQ    1   1   {plant:3}         1.0     {kind}",
    ]


def electrical(low, high, *terms):
    return ["RE    1   1    3", "LU    1   1   " + f"{low:>10}{high:>10}" * 2, *terms]


CARDS = {
    "indices.csv": ["RESTRICAO-ELETRICA-ESPECIAL;x;re.csv", "PARQUE-EOLICO-EQUIVALENTE-CADASTRO;x;re.csv"],
    "re.csv": [
        "& a remark",
        *(
            "PEE-CAD;1;Vento",
            "PEE-SUBM;1;2",
            "PEE-POT-INST-PER;1;1;3;20",
            "PEE-GER-PER-PAT-CEN;1;1;3;1;1;25",
            "PEE-GER-PER-PAT-CEN;1;1;3;2;1;25",
        ),
        "RE;5;ger_usih(1) + 2*ger_usih(2)",
        "RE-LIM-FORM-PER-PAT;5;1;3;NA;;se(demanda(1) > 500 & demanda(2) < 60, 0.5*demanda(1), 999)",
    ],
}
# In the first week alone, both hydros run flat out and GAS makes 335 MW. With 100 m³/s from ALTO they make 90 + 49.5.
RECORDS = {
    "maintenance and availability": (["MP    1  0.5001.0001.000", "FD    1  0.8001.0001.000"], 335 + 180 - 72),
    "a change of the registry": (["AC    1  NUMMAQ        1    1", "AC    2  VAZMIN"], 335 + 90),
    "a change of a later week": (["AC    1  NUMMAQ        1    1".ljust(69) + "NOV  2 2024"], 335),
    "half the head, and less flow": (["AC    2  JUSMED         45.00"], 335 + 135 - 0.225 * 300 * 0.5**0.5),
    "outflow": (at_most(100), 510.5),
    "turbined flow": (at_most(100, 2, "QTUR"), 335 + 90),
    "withdrawal": ([*at_most(100), "TI    2   20.0 20.0 20.0"], 510.5 + 9),
    "a withdrawal that half returns": ([*at_most(100), "DA    2    2  1   40.0  50.0"], 510.5 + 9),
    "volume": (["HV    1   1    1", "LV    1   1       469.76", "CV    1   1     1         1.0     VARM"], 510.5),
    "stored energy": (["HE    1  2        46.976  1", "CM    1    1         1.0"], 510.5),
    "inflow": (["HA    1   1    1", "LA    1   1                  110.0", "CA    1   1     2"], 510.5),
    "travel time": (["VI    1  168     40"], 335 + 135 - 0.45 * 50),
    "hydro power": (electrical("", 200, "FU    1   1     1           1", "FU    1   1     2           1"), 450),
    "thermal power": (electrical(400, "", "FT    1   1     7   1            1"), 400),
    "interchange": (electrical("", 49, "FI    1   1   SE   S             1"), 334 + 50),
    "small plants by block": (["PQ  EOLICA     2    1      30   60"], 335 - (30 * 68 + 60 * 100) / 168),
    "thermal maintenance": (["MT    7   1   0.3001.0001.000"], 300 + 35 * 50),
    "a contract": (["CI    1  1 VIZINHO       1   " + "  0.0 50.0     40.00" * 2], 285 + 50 * 0.4),
    "pumping": (["UE    1   1   BOMBA            1    2        10.0      10.0       2.0"], 335 + 20),
    "a channel": (["UH    3   1         0.00", "AC    1  DESVIO        3      50.0"], 335 - 0.18 * 50),
    # Its 60 Hz half gives 30 MW. The other gives 90, of which Paraguay takes 70.
    "Itaipu": (
        [
            "UH   66   1         0.00",
            "RI   66   1   1 " + "      0     30      0    999     70" * 2,
            "IA   1   IV   SE          100         0       100         0",
        ],
        335 - 30 - 20,
    ),
    # 180 + 2·60 ≤ 300.
    "formulas and wind": (["FA  indices.csv"], 335 + 75 - 20),
}


@pytest.mark.parametrize(("more", "gas_mw"), RECORDS.values(), ids=RECORDS)
def test_a_record_moves_the_first_week(tmp_path, more, gas_mw):
    assert cost(tmp_path, more, CARDS, stages=1) == approx(gas_mw * WEEK, rel=1e-5)


def test_limits_by_stage(tmp_path):
    more = [
        "VE    1   100. 60.0 40.0",
        "RQ   1    100. 100. 40.0",
        "CT    7   1   GAS        3     0.0 500.    150.00  0.0 400.    150.00",
    ]
    imported(tmp_path, [*more, "IA   2   SE   S            80        70        60       100"])
    stages = cobre_engine.load_case(tmp_path / "case").stages
    assert [stage.hydros.max_storage_hm3[0] for stage in stages] == [1100, 700, 500]
    assert [row["min_outflow_m3s"] for row in rows(tmp_path, "constraints/hydro_bounds.csv")][:3] == [
        "5.0",
        "5.0",
        "2.0",
    ]
    assert [stage.lines.direct_mw.ravel().tolist() for stage in stages] == [[100, 100], [80, 60], [80, 60]]
    assert [stage.thermals.max_mw.ravel().tolist() for stage in stages] == [[1000, 1000], [1000, 1000], [500, 400]]
    assert [stage.thermals.segment_cost_per_mwh.max() for stage in stages] == [100, 100, 150]


def test_orders_placed_before_the_study_fix_the_power_and_cost_nothing(tmp_path):
    dearer = "TG    8   1   GNL        2   " + "  0.0 60.0     90.00" * 2
    saved = 100 * (40 * 68 + 10 * 100 + 20 * 768)
    assert cost(tmp_path, files={"dadgnl.rv0": [*orders((40, 10), (35, 30)), dearer]}) == approx(MEAN - saved, rel=1e-5)


def test_a_falling_head_gives_planes_near_the_true_power(tmp_path):
    """The lake stands at 139 + 0.01·hm³, and at 145 m after a week that turbines all that flows in."""
    more = ["AC    1  COTVOL        1         139.00", "AC    1  COTVOL        2           0.01", *at_most(50)]
    assert cost(tmp_path, more, stages=1) == approx((650 - 0.009 * 95 * 50 - 0.45 * 60) * WEEK, rel=5e-3)


# The terminal value. Each hm³ of ALTO spares R$ 37,500 of GAS, so at R$ 50,000 it keeps all that it gets.
KEPT_HM3 = 500 + 50 * 336 * HM3
HOLDING = 100 * (650 - 4.5) * 168  # a week's cost
MUST_RUN = 10 * 100 * 600  # of GAS in December


def test_decomps_printed_cuts_with_discounting(tmp_path):
    cuts = printed_cuts(
        [("RHS", 0, 0, 0, 90000), ("VARM", 1, 0, 0, -50)], [("RHS", 0, 0, 0, 10), ("VARM", 1, 0, 0, -0.01)]
    )
    files = {"dec_fcf_cortes_002.rv0.gz": gzip.compress("\n".join(cuts).encode("latin-1"))}
    week = 1.12 ** (-7 / 365)
    expected = HOLDING * (1 + week) + week**2 * (9e7 - 5e4 * KEPT_HM3 + MUST_RUN)
    assert cost(tmp_path, ["TX   12.0"], files, stages=2) == approx(expected, rel=1e-5)


def test_decomps_stored_cuts(tmp_path):
    expected = 2 * HOLDING + 9e7 - 5e4 * KEPT_HM3 + MUST_RUN
    assert cost(tmp_path, files=stored_cuts(90000, -50), stages=2) == approx(expected, rel=1e-5)


def test_water_on_its_way_has_its_own_price(tmp_path):
    """It is worth more than in ALTO, so ALTO empties. BAIXO gets the 40 m³/s of the week before."""
    cuts = printed_cuts([("RHS", 0, 0, 0, 90000), ("VARM", 1, 0, 0, -50), ("QDEFP", 1, 0, 0, -60)])
    found = cost(tmp_path, ["VI    1  168     40"], {"dec_fcf_cortes_001.rv0": cuts}, stages=1)
    assert found == approx(447.5 * WEEK + 9e7 - 6e4 * 530.24 + 10 * WEEK + MUST_RUN, rel=1e-5)


MONTH = 2.63 / HM3  # NEWAVE's hours


def holding_to_the_end(per_hm3, per_m3s):
    """Under CVaR. ALTO ends with 603.68 hm³ after a dry December, and 776.48 after a wet one."""
    dry, wet = (per_hm3 * hm3 + per_m3s * m3s for hm3, m3s in ((603.68, 20), (776.48, 100)))
    return 100 * (650 - 4.5) * 936 + 0.6 * (DRY * dry + (1 - DRY) * wet) + 0.4 * dry


def test_newaves_cuts_by_plant_with_their_cvar_and_past_inflows(tmp_path):
    """December's mean inflow is 6 days of week 2 and 25 of the last stage. The third lag is October."""
    files = newave_cuts([2e5, *[0] * 9, -100, 0, -31, 0, -5])
    known = MONTH * (2e5 - 2.63 * (6 * 50 + 5 * 80))
    expected = known + holding_to_the_end(-100 * MONTH, -25 * 2.63 * MONTH)
    answer = imported(tmp_path / "apart", ["AR     1"], files)
    assert not answer.warnings
    assert cost(tmp_path, ["AR     1"], files) == approx(expected, rel=1e-5)


def test_newaves_cuts_by_ree(tmp_path):
    """ALTO's water makes 1.35 MW for each m³/s, and BAIXO's own 10 m³/s make 0.45."""
    files = newave_cuts([2e5, -200, -31], by_plant=False)
    known = MONTH * (2e5 - 1.35 * 6 * 50 - 0.45 * 31 * 10)
    expected = known + holding_to_the_end(-200 * 1.35 / HM3, -25 * 1.35 * MONTH)
    assert cost(tmp_path, ["AR     1"], files) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(("saving", "is_ordered"), [(20, False), (80, True)])
def test_an_order_is_placed_if_newave_prices_it_above_its_fuel(tmp_path, saving, is_ordered):
    """At 30 R$/MWh. Orders stand until 25 January, so the study may add 45 MW in its last 7 days."""
    january = "TG    8   1   GNL        4   " + "  0.0 45.0     30.00" * 2
    files = newave_cuts([2e5, -saving, 0, -saving, *[0] * 6, -100]) | {"dadgnl.rv0": [*orders(costs=(5, 5)), january]}
    without = MONTH * 2e5 + holding_to_the_end(-100 * MONTH, 0) - 100 * (40 * 168 + 20 * 768)
    gain = 45 * 7 * (saving * MONTH / 31 - 30 * 24) * is_ordered
    assert cost(tmp_path, ["AR     1"], files) == approx(without - gain, rel=1e-5)


def test_a_policy_of_ours_as_terminal_value(tmp_path):
    """The weeks alone, ended in the whole study's own cuts, cost what the whole study does."""
    cost(tmp_path / "whole")
    assert cost(tmp_path, stages=2, terminal_value=tmp_path / "whole/case/output") == approx(MEAN, rel=1e-5)


def test_a_monthly_policy_keeps_its_own_past_inflows(tmp_path):
    """Its cuts after a wet December. The deck has 80 m³/s at ALTO in October, and nothing before."""
    history = sum(np.roll(newave_deck.natural_flows(), back, axis=0) for back in range(4)) // 4  # so that it has lags
    deck = newave_deck.write_deck(tmp_path / "monthly", {"vazoes.dat": history.astype("<i4").tobytes()})
    cobre_engine.import_case(deck, tmp_path / "months", stages=3)
    monthly = cobre_engine.load_case(
        tmp_path / "months", {"training.stopping_rules": [{"type": "iteration_limit", "limit": 1}]}
    )
    cobre_engine.train(monthly, threads=1)
    stored = cobre_engine.open_policy(tmp_path / "months/output")
    cuts, past = stored.policy.nodes[1].cuts, monthly.uncertainty.inflows.past_m3s
    deck_past = np.zeros((11, 2))
    deck_past[0, 0] = 80
    shift = (past[:11] - deck_past).mean(axis=0)
    december, november = np.array([(6 * 50 + 25 * 100) / 31, 10]) + shift, np.array([50, 10]) + shift
    lags, storage = np.vstack([december, november, past]), {1: 700, 2: 20}
    state = [
        storage[own.entity_id]
        if own.type == "storage"
        else lags[int(own.type[11:]) - 1, own.entity_id - 1]
        if own.type.startswith(("storage", "inflow_lag"))
        else 0
        for own in stored.state_variables
    ]
    answer = imported(tmp_path, terminal_value=tmp_path / "months/output")
    assert any("past inflows of ALTO" in entry.note for entry in answer.ledger)
    ours = cobre_engine.load_case(tmp_path / "case").terminal_cuts
    wet = {("storage", 1): 700, ("inflow_lag", 1): 100, ("inflow_lag", 2): 10}
    found = ours.intercept + ours.gradient @ [wet[term.kind, term.entity_id] for term in ours.terms]
    assert cuts.gradient[:, [own.type == "inflow_lag_1" for own in stored.state_variables]].any()
    assert found == approx(cuts.intercept + cuts.gradient @ state)


def test_may_2024_agrees_with_decomps_report(reference_cases, tmp_path):
    deck = reference_cases / "decks/decomp-2024-05"
    cobre_engine.import_case(deck, tmp_path / "case")
    case = cobre_engine.load_case(tmp_path / "case")

    def printed(name):
        lines = gzip.decompress((deck / f"official/{name}.csv.gz").read_bytes()).decode("latin-1").splitlines()
        table = [[cell.strip() for cell in line.split(";")] for line in lines]
        return [row for row in table if row[0].isdigit() and row[3].isdigit()]

    subsystems = {
        row["id"]: row for row in cobre_engine.inspect_case(tmp_path / "case", "subsystems").table.to_pylist()
    }
    for bus, most in zip((1, 2, 3, 4), (205462.5, 20459.3, 51718.6, 15776.9), strict=True):
        assert subsystems[bus]["max_stored_energy_mwmonth"] == approx(most, rel=3e-3)  # DECOMP's is of June
    means = {
        (row["bus_id"], row["stage_id"]): float(row["mean_mw"])
        for row in rows(tmp_path, "scenarios/load_seasonal_stats.csv")
    }
    shapes = json.loads((tmp_path / "case/scenarios/load_factors.json").read_text())["load_factors"]
    factors = {(own["bus_id"], own["stage_id"]): own["block_factors"] for own in shapes}
    for row in (row for row in printed("dec_oper_sist") if row[6] != "FC"):
        bus, stage, block = int(row[5]), int(row[0]) - 1, int(row[3]) - 1
        assert means[str(bus), str(stage)] * factors[bus, stage][block]["factor"] == approx(float(row[7]), abs=0.06)
        if stage == 0:
            assert subsystems[bus]["initial_stored_energy_mwmonth"] == approx(float(row[21]), rel=1e-3)
    ids, thermals = case.system.thermals.ids.tolist(), printed("dec_oper_usit")
    assert {int(row[5]) for row in thermals} == set(ids)
    for row in (row for row in thermals if row[5] not in ("086", "015", "224")):  # the anticipated ones are fixed
        stage, at = case.stages[int(row[0]) - 1].thermals, (int(row[3]) - 1, ids.index(int(row[5])))
        assert (stage.min_mw[at], stage.max_mw[at]) == approx((float(row[10]), float(row[13])), abs=0.01)
