"""What each key of the dashboard does."""

from typing import TYPE_CHECKING, Literal, TypeAlias

from cobre_engine import CobreError
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.following import control, panels
from cobre_mcp.jobs.records.answers import JobInfo
from cobre_mcp.jobs.records.folder import Job

if TYPE_CHECKING:
    from cobre_engine.analysis import Sheet

View: TypeAlias = Literal["chart", "cuts", "scenarios"]
_VIEWS: dict[str, View] = {"g": "chart", "c": "cuts", "s": "scenarios"}
_LIMITS = {"i": ("iteration_limit", "limit", "Stop at iteration"), "t": ("time_limit", "seconds", "Stop after seconds")}
_STEPS = {"right": 1, "left": -1, "down": 1, "up": -1}
_STEERING = "p pause  r resume  i iterations  t time  "


class Keys:
    def __init__(self, job: Job, context: Context, view: View) -> None:
        self._job, self._context, self.view = job, context, view
        self.has_quit = False
        self.sheet: Sheet | None = None
        self.first_row = self._position = 0
        self._typing: tuple[str, str] | None = None  # the key of a limit, and its digits so far
        self._note = self.problem = ""
        self._shown: object = None  # what `sheet` is of

    def update(self, pressed: list[str], info: JobInfo) -> None:
        """Act on the keys, and read the table again if it is of something else now."""
        for key in pressed:
            self._note = ""
            try:
                self._type(*self._typing, key) if self._typing else self._press(key, info)
            except CobreError as error:
                self._note = _in_words(error)
        if (wanted := (self.view, self._position, info.paused, info.has_ended)) != self._shown:
            self._shown, self.sheet, self.problem = wanted, None, ""
            try:
                panel = {"cuts": panels.cuts, "scenarios": panels.scenarios}.get(self.view)
                self.sheet = panel(self._job, info, self._position) if panel else None
            except CobreError as error:
                self.problem = _in_words(error)

    def line(self, info: JobInfo) -> str:
        """What stands under the dashboard."""
        if self._typing:
            return f"{_LIMITS[self._typing[0]][2]}: {self._typing[1]}_  (Enter or Esc)"
        if self.sheet:
            return self._note or f"{_STEERING * (not info.has_ended)}arrows move  g chart  q quit"
        return self._note or self.problem or f"{_STEERING * (not info.has_ended)}c cuts  s scenarios  q quit"

    def _press(self, key: str, info: JobInfo) -> None:
        if key == "q":
            self.has_quit = True
        elif key in _VIEWS:
            self.view, self._position, self.first_row, self._shown = _VIEWS[key], 0, 0, None
        elif key in ("left", "right"):
            self._position += _STEPS[key]
        elif key in ("up", "down") and self.sheet:
            self.first_row = max(0, min(self.first_row + _STEPS[key], len(self.sheet.rows) - 1))
        elif key in ("p", "r") and not info.has_ended:
            control.set_paused(self._job, key == "p")
        elif key in _LIMITS and not info.has_ended:
            self._typing = key, ""

    def _type(self, limit: str, digits: str, key: str) -> None:
        self._typing = None
        if key == "enter" and digits:
            kind, field, words = _LIMITS[limit]
            others = [rule for rule in control.rules_of(self._job, self._context) if rule["type"] != kind]
            control.set_rules(self._job, [*others, {"type": kind, field: int(digits)}], self._context)
            self._note = f"{words}: {digits}."
        elif key not in ("enter", "escape"):
            self._typing = limit, digits[:-1] if key == "backspace" else (digits + key * (key in set("0123456789")))[:9]


def _in_words(error: CobreError) -> str:
    return f"{error.errors[0].message} {error.errors[0].suggestion or ''}"
