"""An explanation in sentences."""

from collections.abc import Iterator

from cobre_engine.analysis.figures import counted, money, percent, price
from cobre_engine.analysis.prices.data import Explanation, MarginalSource, Part

_WORDS = {
    "thermal": "thermal generation",
    "water": "the value of stored water",
    "deficit": "unserved load",
    "congestion": "congestion, as a full line keeps cheaper power out",
    "losses": "line losses",
    "penalty": "penalties",
    "exchange": "charges on lines",
    "limit": "binding limits",
}
_WORTH_A_SENTENCE = 0.01  # of the sizes of all causes
_LEAST_SHOWN = 0.005  # per MWh


def findings(data: Explanation) -> Iterator[str]:
    unit, around = money("$/MWh"), data.circumstances
    block = "" if data.block_id is None else f", block {data.block_id}"
    scenarios = f"scenario {data.scenario_id}" if data.scenario_id is not None else counted(data.scenarios, "scenario")
    usual = f", against {price(around.horizon_price_per_mwh)} over the horizon" if around else ""
    yield (
        f"The price at {data.bus_name} from {data.start_date} to {data.end_date}{block} ({scenarios}) is"
        f" {price(data.price_per_mwh)} {unit}{usual}."
    )
    size = sum(map(abs, data.by_cause.values()))
    if size < _LEAST_SHOWN:
        causes = ", ".join(_WORDS.get(cause, cause) for cause in list(data.by_cause)[:3]) or "nothing"
        yield f"Power is to spare, so one more MWh costs next to nothing. What is left is {causes}."
    for cause, amount in data.by_cause.items():
        if abs(amount) >= max(_WORTH_A_SENTENCE * size, _LEAST_SHOWN):
            own = [part for part in data.parts if part.cause == cause and part.id is not None]
            named = f"{', '.join(map(_named, own[:3]))}{' and others' * (len(own) > 3)}"
            yield f"{price(amount)} {unit} is {_WORDS.get(cause, cause)}: {named}."
    if suppliers := [source for source in data.marginal if source.share >= 0.005][:3]:
        yield f"One more MWh would come from {', '.join(map(_supplier, suppliers))}."
    for limit in [own for own in data.limits if own.price_gap_per_mwh is not None][:2]:
        gap = f"{price(limit.price_gap_per_mwh or 0.0)} {unit}"
        yield f"Line {limit.name} is full from {limit.detail} {percent(limit.share_of_time)} of the time, worth {gap}."
    if around and around.earm_share is not None and "water" in data.by_cause:
        inflows = "" if around.ena_share is None else f", with inflows at {percent(around.ena_share)} of the MLT"
        yield f"Its stored energy ends at {percent(around.earm_share)} of the maximum{inflows}."
    for name, factor in data.price_factors.items():
        yield f"{name} stands at {factor:.3g} times the case's prices."
    if data.beliefs:
        yield f"The inflows so far suggest {', '.join(f'{name} ({percent(p)})' for name, p in data.beliefs.items())}."


def _named(part: Part) -> str:
    return f"{part.name} ({part.detail})" if part.detail else part.name


def _supplier(source: MarginalSource) -> str:
    name = f"shed load or surplus at {source.name}" if source.type == "bus" else f"{source.type} {source.name}"
    return name if abs(source.share - 1) < 5e-4 else f"{name} ({percent(source.share)})"
