"""The height by which a station with a `head` lifts its water: the two reservoirs' levels apart, plus a loss."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.equipment.hydros.inputs.geometry import Curve
from cobre_engine.equipment.hydros.production.windows import Window

LEVEL_POINTS = 7  # the most on a reservoir's curve; each pair of pieces is a row in every block


class End(NamedTuple):
    """One of a station's two reservoirs."""

    curve: Curve
    reach_hm3: Window  # every storage that it may have
    window_hm3: Window

    def level_m(self, storage_hm3: Floats | Window) -> Floats:
        return np.interp(storage_hm3, self.curve.volume_hm3, self.curve.height_m)

    def planes_under(self, sign: float) -> Floats:
        """[plane, 3]: `at_flow`, intercept and slope of those under flow·sign·level. None is above 0 at no flow."""
        lines, least = self._lines_under(sign), (sign * self.level_m(self.window_hm3)).min()
        most = max((sign * self.level_m(self.reach_hm3)).max(), (lines[:, :1] + lines[:, 1:] * self.reach_hm3).max())
        return np.array([(least, 0.0, 0.0), *((most, at_zero - most, slope) for at_zero, slope in lines)])

    def _lines_under(self, sign: float) -> Floats:
        """[line, 2]: intercept and slope of each piece of the convex envelope of sign·level, in the window."""
        (low, high), corners = self.window_hm3, self.curve.volume_hm3
        volumes = np.unique([low, *corners[(low < corners) & (corners < high)], high])
        volumes = volumes if len(volumes) <= LEVEL_POINTS else np.linspace(low, high, LEVEL_POINTS)
        levels, lines, at = sign * self.level_m(volumes), [], 0
        while at < len(volumes) - 1:
            slopes = (levels[at + 1 :] - levels[at]) / (volumes[at + 1 :] - volumes[at])
            lines.append((levels[at] - slopes.min() * volumes[at], slopes.min()))
            at += 1 + int(slopes.argmin())
        return np.array(lines or [(levels[0], 0.0)])


class ExactLift(NamedTuple):
    source: End
    destination: End
    loss_m: float

    def at(self, source_hm3: Floats | Window, destination_hm3: Floats | Window) -> Floats:
        return np.maximum(self.destination.level_m(destination_hm3) - self.source.level_m(source_hm3) + self.loss_m, 0)


@dataclass(frozen=True, kw_only=True)
class Lift:
    """The convex envelope of flow·lift. With Q the most flow, each plane says

    flow·lift >= flow·at_flow + Q·(intercept + per_source·storage + per_destination·storage).

    All is 0 for a station without a `head`.
    """

    at_flow_m: Floats  # [plane, station], as are the next three; a station's last plane is repeated as padding
    intercept_m: Floats
    m_per_source_hm3: Floats
    m_per_destination_hm3: Floats
    exact: Mapping[int, ExactLift]  # by position

    @property
    def least_m(self) -> Floats:
        """[station]; within the windows. It is the first plane, which has no other term."""
        return np.asarray(np.maximum(self.at_flow_m[0], 0.0))

    @property
    def most_m(self) -> Floats:
        return np.asarray(self.at_flow_m.max(axis=0))


def fitted_lift(count: int, exact: Mapping[int, ExactLift]) -> Lift:
    by_station = {at: _planes(lift) for at, lift in exact.items()}
    planes = np.zeros((max(map(len, by_station.values()), default=1), count, 4))
    for at, own in by_station.items():
        planes[:, at] = own[np.minimum(np.arange(len(planes)), len(own) - 1)]
    at_flow, intercept, per_source, per_destination = np.moveaxis(planes, 2, 0).copy()
    return Lift(
        at_flow_m=at_flow,
        intercept_m=intercept,
        m_per_source_hm3=per_source,
        m_per_destination_hm3=per_destination,
        exact=exact,
    )


def _planes(lift: ExactLift) -> Floats:
    pairs = product(lift.source.planes_under(-1.0), lift.destination.planes_under(1.0))
    return np.array([(a[0] + b[0] + lift.loss_m, a[1] + b[1], a[2], b[2]) for a, b in pairs])
