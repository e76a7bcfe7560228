"""Numbers as a reply or a sentence gives them."""

from typing import Any

DIGITS = 9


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
    return f"{'-' if value < 0 else ''}${quantity(abs(value))}"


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
