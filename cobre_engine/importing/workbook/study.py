"""The sheets `study` and `blocks`: the horizon, the settings, and the prices that nobody should have to give."""

from bisect import bisect_right
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from cobre_engine.case.files import Penalties
from cobre_engine.case.io.sheet import header_key
from cobre_engine.editing.draft.documents import Entry, assign
from cobre_engine.editing.workbook.layout import BLOCKS, SETTINGS, STEPS, fields_of, stage_starts
from cobre_engine.errors import Kind
from cobre_engine.importing.workbook.cells import Book, Cell
from cobre_engine.importing.workbook.records import Origins, Row, rows_by_key, spellings
from cobre_engine.inputs import limits
from cobre_engine.inputs.config import Config
from cobre_engine.inputs.report import Place, Unusable, attempt, choices, shown
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

_FIELDS = {field.key: field for field in (*fields_of(Config), *fields_of(Penalties, "penalties."), *SETTINGS)}
_OTHER_WORDS = {"start": "start_date", "length": "stages", "discount_rate": "annual_discount_rate"}
_OTHER_WORDS |= {"deficit_cost": "deficit_cost_per_mwh", "scenarios": "simulated_scenarios"}
_COLUMNS = dict.fromkeys(("setting", "key", "parameter", "name"), "setting") | {"value": "value"}
# A setting, to the field that a fault in it would name.
_WRITTEN_AS = {
    "deficit_cost_per_mwh": "deficit_segments",
    "openings": "num_scenarios",
    "cvar_alpha": "alpha",
    "cvar_lambda": "lambda",
    "iterations": "limit",
    "simulated_scenarios": "simulation.num_scenarios",
}


class Study:
    """`starts` has the first day of each stage, and then the day after the last."""

    def __init__(self, book: Book, origins: Origins) -> None:
        self._book, self._cells, self.values = book, dict[str, Cell](), dict[str, Any]()
        self.starts: list[date] = []
        if sheet := book.sheet("study", _COLUMNS):
            for row in rows_by_key(sheet, _COLUMNS, book.ledger):
                attempt(self._read, row)
            cells = {_WRITTEN_AS.get(key, key.removeprefix("penalties.")): own for key, own in self._cells.items()}
            for file in "config.json", "stages.json", "penalties.json":
                origins.note(file, Row(cells, sheet.header[0]._replace(column=None)))
        headers = spellings((field.key for field in BLOCKS), {"block": "name", "share": "hours_share"})
        sheet = book.sheet("blocks", headers)
        self._blocks = _blocks(rows_by_key(sheet, headers, book.ledger)) if sheet else [("all hours", 1.0, 1.0)]

    def _read(self, row: Row) -> None:
        keys = {header_key(word): key for word, key in ({key: key for key in _FIELDS} | _OTHER_WORDS).items()}
        name = row["setting"].text()
        if (key := keys.get(header_key(name))) is None:
            row["setting"].refuse(
                Kind.SCHEMA_VIOLATION, f"is {shown(name)}, which is no setting", choices(name, _FIELDS)
            )
        if key in self._cells:
            row["setting"].refuse(Kind.DUPLICATE_ID, f"repeats the setting {key}", "Keep one of them.")
        self._cells[key] = row["value"]
        if (value := row["value"].read(_FIELDS[key].type, key)) is not None:
            self.values[key] = value

    def set_horizon(self, days: list[date], most: int | None) -> None:
        """What the sheet leaves out follows from the `days` of the load's rows. `most` cuts the stages."""
        start = self.values.get("start_date", days[0] if days else None)
        fitting = (step for step in STEPS if len(days) > 1 and stage_starts(days[0], len(days) - 1, step) == days)
        step = self.values.setdefault("step", next(fitting, None))
        if start is None or step is None or not (days or "stages" in self.values):
            clause, remedy = "does not say when the study runs", "Give start_date, stages and step in a sheet `study`."
            self._book.report.error(Kind.SCHEMA_VIOLATION, Place(self._book.name), None, clause, remedy, sheet="study")
            raise Unusable
        room = (date.max.year - 2 - start.year) * 365 // (31 * STEPS[step][0] + STEPS[step][1])
        possible = stage_starts(start, max(min(limits.STAGES.most, room), 0), step)
        count = self.values.get("stages") or (0 if "stages" in self.values else bisect_right(possible, days[-1]))
        if not 1 <= count < len(possible):
            cell = self._cells.get("stages") or self._cells["start_date"]
            cell.refuse(Kind.OUT_OF_RANGE, f"gives {count} stages", f"Give from 1 to {limits.STAGES.most:,}.")
        self.starts = possible[: min(count, most or count) + 1]

    def stages_file(self, is_uncertain: bool) -> Entry:
        values, step = self.values, self.values["step"]
        shared: Entry = {"num_scenarios": values.get("openings", 10 if is_uncertain else 1)}
        if values.get("cvar_lambda") or "cvar_alpha" in values:
            measure = {name: values[f"cvar_{name}"] for name in ("alpha", "lambda") if f"cvar_{name}" in values}
            shared["risk_measure"] = {"cvar": measure}
        definitions, seasons = _seasons(self.starts, step)
        stages = []
        for id_, (start, end) in enumerate(pairwise(self.starts)):
            hours = 24 * (end - start).days
            blocks = [{"id": at, "name": own[0], "hours": own[1] * hours} for at, own in enumerate(self._blocks)]
            season = {"season_id": seasons[id_]} if seasons else {}
            stages.append({"id": id_, "start_date": start, "end_date": end, **season, "blocks": blocks, **shared})
        graph = {"type": "finite_horizon", "annual_discount_rate": values.get("annual_discount_rate", 0.0)}
        return {"policy_graph": graph, "stages": stages} | ({"season_definitions": definitions} if seasons else {})

    def load_factors(self, bus_ids: list[int]) -> list[Entry]:
        factors = [{"block_id": at, "factor": factor} for at, (_, _, factor) in enumerate(self._blocks)]
        stages = range(len(self.starts) - 1) if any(own["factor"] != 1 for own in factors) else ()
        return [{"bus_id": bus, "stage_id": stage, "block_factors": factors} for bus in bus_ids for stage in stages]

    def config_file(self, is_uncertain: bool) -> Entry:
        limit = {"type": "iteration_limit", "limit": self.values.get("iterations", 50)}
        scenarios = self.values.get("simulated_scenarios", 200 if is_uncertain else 1)
        passes = 4 if is_uncertain else 1
        config: Entry = {"training": {"strategy": "fast", "forward_passes": passes, "stopping_rules": [limit]}}
        config["simulation"] = {"enabled": True, "num_scenarios": scenarios}
        if self.values["step"] == "day":  # lags are fitted by season, and a day is none
            config["estimation"] = {"max_order": 0}
        return self._with_own(config, "")

    def penalties_file(self, dearest_per_mwh: float, productivity: float) -> Entry:
        """Each limit is priced above what breaking it could earn. `productivity` is the sum over all hydros."""
        deficit = self.values.get("deficit_cost_per_mwh", max(1000.0, 10 * dearest_per_mwh))
        if not self.values.keys() & {"deficit_cost_per_mwh", "penalties.bus.deficit_segments"}:
            message = f"No price of deficit is given, so load that is not served costs {deficit:g} $/MWh."
            self._book.ledger.warn("AssumedValue", message, "Give deficit_cost_per_mwh in a sheet `study`.")
        per_mwh, flow = 1.5 * deficit, 1.5 * deficit * (productivity or 1)
        water = 20 * deficit * (productivity or 1)
        hydro = {"spillage_cost": 0.001, "fpha_turbined_cost": 0.01, "diversion_cost": 0.01}
        hydro |= {f"{name}_cost": flow for name in ("turbined_violation_below", "outflow_violation_below")}
        hydro |= {"outflow_violation_above_cost": flow, "generation_violation_below_cost": per_mwh}
        hydro |= {"evaporation_violation_cost": water, "water_withdrawal_violation_cost": water}
        hydro |= {"storage_violation_below_cost": 2 * water / HM3_PER_M3S_HOUR}
        hydro |= {"filling_target_violation_cost": 3 * water / HM3_PER_M3S_HOUR}
        bus = {"deficit_segments": [{"depth_mw": None, "cost": deficit}], "excess_cost": 0.01}
        others = {"line": {"exchange_cost": 0.001}, "non_controllable_source": {"curtailment_cost": 0.005}}
        return self._with_own({"bus": bus, "hydro": hydro, **others}, "penalties.")

    def _with_own(self, document: Entry, prefix: str) -> Entry:
        for key, value in self.values.items():
            if "." in key and key.startswith("penalties.") == bool(prefix):
                assign(document, key.removeprefix(prefix), value)
        return document


def _blocks(rows: list[Row]) -> list[tuple[str, float, float]]:
    """Name, share of the hours and load factor."""
    blocks = []
    for row in rows:
        share, factor = (row[key].read(float) for key in ("hours_share", "load_factor"))
        if not 0 < (share or 0) <= 1:
            row["hours_share"].refuse(Kind.OUT_OF_RANGE, "gives no hours_share above 0 and at most 1", "Give one.")
        blocks.append((row["name"].text(), share, 1.0 if factor is None else factor))
    if abs((total := sum(share for _, share, _ in blocks)) - 1) > 0.005:
        rows[-1]["hours_share"].refuse(Kind.OUT_OF_RANGE, f"brings the shares to {total:g}", "Make them add up to 1.")
    return [(name, share / total, factor) for name, share, factor in blocks]


def _seasons(starts: list[date], step: str) -> tuple[Entry, list[int]]:
    """Their definitions and each stage's, where they are not the months."""
    if step == "week":
        months = ((date(2001, 1, 4) + timedelta(weeks=week)).month for week in range(52))
        seasons = [{"id": week, "month_start": month} for week, month in enumerate(months)]
        weeks = [min((start + timedelta(3)).isocalendar().week, 52) - 1 for start in starts]
        return {"cycle_type": "weekly", "seasons": seasons}, weeks
    if step != "quarter":
        return {}, []
    edges = pairwise((day.month, min(day.day, 28)) for day in stage_starts(starts[0], 4, "quarter"))
    keys = "month_start", "day_start", "month_end", "day_end"
    seasons = [{"id": at, **dict(zip(keys, (*first, *end), strict=True))} for at, (first, end) in enumerate(edges)]
    return {"cycle_type": "custom", "seasons": seasons}, [at % 4 for at in range(len(starts))]
