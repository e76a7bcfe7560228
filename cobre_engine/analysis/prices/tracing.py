"""One solve's price, traced through its LP to what is paid for.

With duals y, any change d of the columns that serves one more MW in load balance r, and keeps every binding row as it
is (A·d = e_r), costs  y_r = yᵀA·d = Σ_j (Aᵀy)_j·d_j.  For a column that is free to move, (Aᵀy)_j is its own cost plus
the cuts' price on the state that it leaves. So the terms are the price's parts, with no remainder. Several changes may
tie; a small LP picks the most direct, and prefers a plant with a cost of its own to stored water that follows it.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import connected_components

from cobre_engine.analysis.columns import CAUSES, INNER_ROWS, PENALTIES
from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.lp.highs_model import new_highs, run
from cobre_engine.store.results.duals import Solution, StoredProgram, Subject

Key: TypeAlias = tuple[str, Subject]  # a cause, and what it is about; the subject's quantity is the part's detail
_NETWORK = ("congestion", "losses", "exchange")
# A full line is the cause where it makes one of these run instead of a cheaper one.
_BOUGHT = {cause for part, cause in CAUSES.items() if part not in PENALTIES} - {"deficit"}
_TIE, _NOTHING = 1e-7, 1e-11


class Trace(NamedTuple):
    """Of one MW more through one block. Money is for all the block's hours."""

    parts: dict[Key, float]
    water_values: dict[Subject, float]  # per hm³
    marginal: dict[Subject, float]  # MWh
    limits: dict[Subject, float | None]  # with a full line's rent


class Network:
    """A stored LP, with its load balances and lines found. Lines are made lossless, so that losses are a part."""

    def __init__(self, program: StoredProgram, block_hours: Floats) -> None:
        self.program, shape = program, (len(program.is_equation), len(program.cost))
        matrix = csc_array((program.values, program.rows, program.starts), shape)
        self.transposed, self.sizes = matrix.T, abs(matrix).T
        self.is_balance = self._labelled(program.row_labels, 0, "load balance")
        self.is_line = self._labelled(program.column_labels, 1, "line")
        self.balance_hours = self.is_balance * block_hours[np.where(self.is_balance, program.row_labels[2], 0)]
        self.supplied_mwh = self.transposed @ self.balance_hours
        column = np.repeat(np.arange(shape[1]), np.diff(program.starts))
        at_a_bus = self.is_line[column] & self.is_balance[program.rows]
        arrives, leaves = at_a_bus & (program.values > 0), at_a_bus & (program.values < 0)
        self.lines, sent = column[arrives], leaves & np.isin(column, column[arrives])
        self.source, self.target, self.efficiency = program.rows[sent], program.rows[arrives], program.values[arrives]
        self.lossless = csc_array((np.where(arrives, 1.0, program.values), program.rows, program.starts), shape)
        self.highs = new_highs({"primal_feasibility_tolerance": 1e-9})

    def balances(self, bus_id: int) -> Ints:
        """Its rows, by block."""
        rows = np.flatnonzero(self.is_balance)
        return rows[[self.row(row).entity_id == bus_id for row in rows.tolist()]]

    def row(self, row: int) -> Subject:
        return self.program.subject(self.program.row_labels[:, row])

    def column(self, column: int) -> Subject:
        return self.program.subject(self.program.column_labels[:, column])

    def _labelled(self, labels: Ints, part: int, word: str) -> Bools:
        return np.isin(labels[0], [at for at, label in enumerate(self.program.labels) if label[part] == word])


class Tracer:
    """One solve. A network serves one tracer at a time."""

    def __init__(self, network: Network, solution: Solution, balances: Ints) -> None:
        self._network, self._solution, self._duals = network, solution, solution.duals
        program, duals = network.program, solution.duals
        self._value, turnover = network.transposed @ duals, network.sizes @ np.abs(duals)
        self._is_free = ~(solution.at_lower | solution.at_upper)
        self._is_free |= np.abs(program.cost - self._value) <= _TIE * turnover + _NOTHING
        self._columns, self._rows = np.flatnonzero(self._is_free), np.flatnonzero(program.is_equation | (duals != 0))
        self._matrix = network.lossless[:, self._columns][self._rows]
        self._load(turnover, max(float(np.abs(duals[balances]).mean()), 1e-6))

    def trace(self, balance: int) -> Trace:
        network, wanted = self._network, np.zeros(len(self._duals))
        wanted[balance] = 1.0
        change, unmet = self._change(wanted)
        parts, water_values = self._parts(change, unmet)
        marginal, limits = self._marginal(change), self._limits(change, balance)
        crossed: dict[Key, float] = defaultdict(float)
        while _chief_cause(parts) in _BOUGHT and (line := self._full_line_into(balance)) is not None:
            balance = network.source[line]
            wanted[network.target[line]] -= 1.0
            wanted[balance] += 1.0
            for key, amount in self._across(line).items():
                crossed[key] += amount
            parts, water_values = self._parts(*self._change(wanted))
        return Trace({key: parts[key] + crossed[key] for key in [*parts, *crossed]}, water_values, marginal, limits)

    def _load(self, turnover: Floats, price: float) -> None:
        """Each column may rise or fall at a weight that grows with the money that it moves.

        Rows may be missed at a far higher weight, so that there is always an answer.
        """
        network, columns, count = self._network, self._columns, len(self._rows)
        rank = np.where(network.program.is_state[columns], 3.0, 1.0)
        weight = (rank * np.abs(self._value[columns]) + 0.02 * turnover[columns]) / price + 1e-3 * rank
        low, high = self._solution.at_lower[columns], self._solution.at_upper[columns]
        rise, fall = (weight * np.where(b, 30.0, np.where(a, 5.0, 1.0)) for a, b in ((low, high), (high, low)))
        miss = 1e3 * (np.abs(self._duals[self._rows]) / price + 0.01) * np.where(network.is_balance[self._rows], 1e3, 1)
        matrix, rows = self._matrix, np.arange(count)
        lengths = np.concatenate((np.tile(np.diff(matrix.indptr), 2), np.ones(2 * count, np.int64)))
        size, nothing = len(lengths), np.zeros(count)
        network.highs.passModel(
            *(
                size,
                count,
                int(lengths.sum()),
                int(highspy.MatrixFormat.kColwise),
                int(highspy.ObjSense.kMinimize),
                0.0,
            ),
            np.minimum(np.concatenate((rise, fall, miss, miss)), 1e7),
            *(np.zeros(size), np.full(size, np.inf), nothing, nothing),
            (np.cumsum(lengths) - lengths).astype(np.int32),
            np.concatenate((matrix.indices, matrix.indices, rows, rows)).astype(np.int32),
            np.concatenate((matrix.data, -matrix.data, np.ones(count), -np.ones(count))),
            np.zeros(size, np.int32),
        )

    def _change(self, wanted: Floats) -> tuple[Floats, Floats]:
        """By column, and by row what it leaves of `wanted`. The parts add up whatever the solver answers."""
        highs, count, wanted = self._network.highs, len(self._columns), wanted[self._rows]
        for row in np.flatnonzero(wanted):
            highs.changeRowBounds(int(row), wanted[row], wanted[row])
        is_solved = run(highs) == highspy.HighsModelStatus.kOptimal
        moves = np.array(highs.getSolution().col_value[: 2 * count]) if is_solved else np.zeros(2 * count)
        for row in np.flatnonzero(wanted):
            highs.changeRowBounds(int(row), 0.0, 0.0)
        change, unmet = np.zeros(len(self._value)), np.zeros(len(self._duals))
        change[self._columns] = moved = np.where(np.abs(net := moves[:count] - moves[count:]) > _NOTHING, net, 0.0)
        unmet[self._rows] = wanted - self._matrix @ moved
        return change, unmet

    def _parts(self, change: Floats, unmet: Floats) -> tuple[dict[Key, float], dict[Subject, float]]:
        network, program = self._network, self._network.program
        parts: dict[Key, float] = defaultdict(float)
        water: dict[Subject, float] = defaultdict(float)
        water_values: dict[Subject, float] = {}
        for column in np.flatnonzero(change).tolist():
            subject, part, value = network.column(column), program.cost_part[column], self._value[column]
            entity = subject._replace(quantity="")
            paid = 0.0 if part < 0 else program.cost[column] if program.is_state[column] else value
            if part >= 0:
                parts[_paid_for(program.cost_parts[part], subject)] += change[column] * paid
            if not program.is_state[column] and (part >= 0 or not value):
                continue
            if subject.entity_type == "hydro":
                water[entity] += change[column] * (value - paid)
                water_values |= {entity: -value} if subject.quantity == "storage" else {}
            else:
                parts[subject.entity_type, subject] += change[column] * (value - paid)
        for line in np.flatnonzero(change[network.lines] * (1 - network.efficiency)).tolist():
            lost = change[network.lines[line]] * (1 - network.efficiency[line])
            parts["losses", self._line(line)] += lost * self._duals[network.target[line]]
        for row in np.flatnonzero(unmet * self._duals).tolist():
            if (subject := network.row(row)).quantity == "water balance":
                water[subject._replace(quantity="")] += unmet[row] * self._duals[row]
            else:
                parts["limit", subject] += unmet[row] * self._duals[row]
        parts.update({("water", plant): amount for plant, amount in _netted(water).items()})
        return parts, water_values

    def _marginal(self, change: Floats) -> dict[Subject, float]:
        supplied = change * self._network.supplied_mwh * ~self._network.is_line
        found: dict[Subject, float] = defaultdict(float)
        for column in np.flatnonzero(supplied).tolist():
            found[self._network.column(column)._replace(quantity="")] += supplied[column]
        return found

    def _limits(self, change: Floats, balance: int) -> dict[Subject, float | None]:
        network, zone = self._network, self._zones == self._zones[balance]
        full = np.flatnonzero(self._is_full & (zone[network.source] | zone[network.target]))
        found: dict[Subject, float | None] = {self._line(line): float(self._rent[line]) for line in full.tolist()}
        touched = np.abs(change)
        touched[network.lines[full]] = 1.0  # a group of lines may be what is full
        for row in np.flatnonzero((touched @ network.sizes > 1e-9) & ~network.program.is_equation & (self._duals != 0)):
            subject = network.row(int(row))
            if (subject.entity_type, subject.quantity) not in INNER_ROWS:
                found[subject] = None
        return found

    @cached_property
    def _rent(self) -> Floats:
        """[line]: what one more MW sent would save; zero but for rounding where no limit holds the flow."""
        network = self._network
        arriving, leaving = network.efficiency * self._duals[network.target], self._duals[network.source]
        rent = arriving - leaving - network.program.cost[network.lines]
        return np.where(np.abs(rent) > _TIE * (np.abs(arriving) + np.abs(leaving)) + _NOTHING, rent, 0.0)

    @cached_property
    def _is_full(self) -> Bools:
        return np.asarray((self._rent > 0) & ~self._solution.at_lower[self._network.lines])

    @cached_property
    def _zones(self) -> Any:
        """[row]: the same number for load balances that lines with room join."""
        network, has_room = self._network, self._rent == 0
        ends = network.source[has_room], network.target[has_room]
        return connected_components(csr_array((np.ones(len(ends[0])), ends), (len(self._duals),) * 2), False)[1]

    def _full_line_into(self, balance: int) -> int | None:
        """Of those that bring power into its zone, the one from the dearest side. Prices fall at each such step."""
        network, zone = self._network, self._zones == self._zones[balance]
        is_cheaper = self._duals[network.source] < self._duals[balance]
        lines = np.flatnonzero(self._is_full & zone[network.target] & ~zone[network.source] & is_cheaper)
        return int(lines[self._duals[network.source[lines]].argmax()]) if len(lines) else None

    def _across(self, line: int) -> dict[Key, float]:
        """The rise in price along a full line: its charge, its losses at the sender's price, and its rent."""
        network, subject = self._network, self._line(line)
        rise = self._duals[network.target[line]] - self._duals[network.source[line]]
        charge, rent = network.program.cost[network.lines[line]], self._rent[line] / network.efficiency[line]
        found = {"congestion": rent, "exchange": charge, "losses": rise - charge - rent}
        return {(cause, subject): amount for cause, amount in found.items()}

    def _line(self, line: int) -> Subject:
        network = self._network
        ends = (network.row(row[line]).name for row in (network.source, network.target))
        return network.column(network.lines[line])._replace(quantity=" to ".join(ends))


def _paid_for(cost_part: str, subject: Subject) -> Key:
    """The detail is the cost's own name, where the cause does not say it."""
    cause, own = CAUSES.get(cost_part, cost_part), cost_part.removesuffix("_cost")
    return cause, subject._replace(quantity="" if own == cause else own.replace("_", " "))


def _netted(water: dict[Subject, float]) -> dict[Subject, float]:
    """Released water keeps some value in the reservoirs below. That is taken off those which gave it."""
    total = sum(water.values())
    givers = {plant: amount for plant, amount in water.items() if amount * total > 0}
    given = sum(givers.values())
    return {plant: amount * total / given for plant, amount in givers.items()} if given else dict.fromkeys(water, 0.0)


def _chief_cause(parts: dict[Key, float]) -> str:
    return max(
        ((abs(amount), cause) for (cause, _), amount in parts.items() if cause not in _NETWORK), default=(0, "")
    )[1]
