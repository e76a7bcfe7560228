"""An input table's rows, as checked columns of numbers."""

from dataclasses import dataclass, field
from math import nan

import numpy as np

from cobre_engine.arrays import Bools, Floats, Ints
from cobre_engine.inputs.files import Column, TableFile
from cobre_engine.inputs.limits import LARGEST_NUMBER
from cobre_engine.inputs.report import Fault, Place, Report, Unusable, listed, shown


@dataclass
class Table:
    """Rows in key order. Every column is float: an empty cell is NaN, and a date is its days since 1970."""

    spec: TableFile
    file: str
    exists: bool = False
    columns: dict[str, Floats] = field(default_factory=dict)
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    is_whole: bool = True  # no row or column was left out for a fault

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), nan)

    def ints(self, name: str) -> Ints:
        return self[name].astype(np.int64)

    def gives(self, name: str) -> Bools:
        return ~np.isnan(self[name])

    def require_whole(self) -> None:
        """For a check that would take a row that was left out for one that is missing."""
        if not self.is_whole:
            raise Unusable

    def place(self, position: int) -> Place:
        keys = [(c, self[c.name][position]) for c in self.spec.columns if c.key]
        known = [(column, value) for column, value in keys if abs(value) <= LARGEST_NUMBER]
        label = ", ".join(f"{column.name} {_cell(column, value)}" for column, value in known)
        owners = [int(value) for column, value in known if column.refers_to not in (None, "stages")]
        row = int(self.rows[position])
        return Place(self.file, f"Row {row} ({label})" if label else f"Row {row}", owners[0] if owners else None, row)

    def refuse(self, rows: Bools, column: str | None, fault: Fault, report: Report) -> None:
        """One error for all these rows. In its clause, `{}` stands for the first one's value."""
        if rows.any():
            self.tell(rows, column, fault, report)
            self.drop(rows)

    def tell(self, rows: Bools, column: str | None, fault: Fault, report: Report) -> None:
        first, numbers = int(rows.argmax()), self.rows[rows]
        clause = fault.clause.replace("{}", shown(float(self[column or ""][first])))
        if len(numbers) > 1:
            more = f" and {len(numbers) - 9} more" if len(numbers) > 9 else ""
            clause += f"; likewise in row{'s' * (len(numbers) > 2)} {listed(numbers[1:9])}{more}"
        report.error(fault.kind, self.place(first), column, clause, fault.remedy, **fault.context)

    def drop(self, rows: Bools) -> None:
        self.is_whole &= not rows.any()
        self.select(~rows)

    def select(self, rows: Bools | Ints) -> None:
        self.columns = {name: values[rows] for name, values in self.columns.items()}
        self.rows = self.rows[rows]


def _cell(column: Column, value: float) -> str:
    return str(np.datetime64(int(value), "D")) if column.type == "date" else shown(float(value))
