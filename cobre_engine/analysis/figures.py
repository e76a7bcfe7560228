"""Numbers as a reply or a sentence gives them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

DIGITS = 9
_currency = ContextVar("currency", default="$")


@contextmanager
def in_currency(currency: str) -> Iterator[None]:
    """Within the block, `dollars` and `money` speak of this currency."""
    token = _currency.set(currency)
    try:
        yield
    finally:
        _currency.reset(token)


def money(unit: str) -> str:
    """A unit or a heading of ours, with the currency for its $."""
    return unit.replace("$", _currency.get())


def rounded(values: Any) -> Any:
    """A number or an array, as plain floats without the digits that only fill a reply."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    return [rounded(value) for value in values] if isinstance(values, list) else float(f"{values:.{DIGITS}g}") + 0.0


def quantity(value: float) -> str:
    """With fewer decimals the larger it is."""
    size = abs(value)
    if size >= 1000 or size == 0:
        return f"{value + 0.0:,.0f}"
    return f"{value:.2f}" if size >= 0.1 else f"{value:.2g}"


def price(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}"


def dollars(value: float) -> str:
    currency = _currency.get()
    return f"{'-' if value < 0 else ''}{currency}{' ' * (len(currency) > 1)}{quantity(abs(value))}"


def percent(share: float) -> str:
    if abs(share) < 5e-7:
        return "0%"
    return f"{share:.1%}" if abs(share) >= 0.001 else f"{100 * share:.1g}%"


def counted(count: int, noun: str) -> str:
    """Such as `1 stage` or `12 stages`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes == 0:
        return f"{seconds:.1f} s"
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
