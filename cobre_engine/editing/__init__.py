"""Writing, showing and changing a case's files, in their own spelling and format. The tools use these names."""

from typing import TYPE_CHECKING

from cobre_engine.lazy import lazy_exports

if TYPE_CHECKING:
    from cobre_engine.editing.data import Edit, Inspection, NewCase, Rolled, Step, Template, ValidCase
    from cobre_engine.editing.edit import edit_case
    from cobre_engine.editing.inspection.inspector import inspect_case, shortened
    from cobre_engine.editing.request import EXAMPLES, Change, Filter, Names, as_list
    from cobre_engine.editing.rolling.roll import roll
    from cobre_engine.editing.templates import init_case
    from cobre_engine.editing.validation import validate

__all__ = [
    "EXAMPLES",
    "Change",
    "Edit",
    "Filter",
    "Inspection",
    "Names",
    "NewCase",
    "Rolled",
    "Step",
    "Template",
    "ValidCase",
    "as_list",
    "edit_case",
    "init_case",
    "inspect_case",
    "roll",
    "shortened",
    "validate",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "data": ["Edit", "Inspection", "NewCase", "Rolled", "Step", "Template", "ValidCase"],
        "edit": ["edit_case"],
        "inspection.inspector": ["inspect_case", "shortened"],
        "request": ["EXAMPLES", "Change", "Filter", "Names", "as_list"],
        "rolling.roll": ["roll"],
        "templates": ["init_case"],
        "validation": ["validate"],
    },
)
