"""The correlation groups of each stage."""

from functools import partial
from typing import cast
from unicodedata import normalize

import numpy as np

from cobre_engine.arrays import Floats
from cobre_engine.case.files import NATIVE_FILES
from cobre_engine.case.uncertainty.correlation_file import CorrelationFile, Group, Profile, ScheduledProfile
from cobre_engine.case.uncertainty.resolved import CorrelationGroup, NoiseClass
from cobre_engine.errors import Kind
from cobre_engine.inputs import limits
from cobre_engine.inputs.given import Inputs
from cobre_engine.inputs.report import Place, Unusable, attempt, choices, shown
from cobre_engine.inputs.rules import Wrong, check, entry_place, refers, unique

FILE = Place(NATIVE_FILES["correlation"].path)
ROUNDING = 1e-6
# Of the trace. A matrix that was estimated pair by pair, or rounded, has small negative eigenvalues.
MOST_NEGATIVE_SHARE = 0.05


def resolve_correlation(inputs: Inputs) -> tuple[tuple[CorrelationGroup, ...], ...] | None:
    file = cast(CorrelationFile | None, inputs.documents.get("correlation"))
    if file is None:
        return None
    profiles = {
        normalize("NFC", name): attempt(_groups, inputs, name, profile) or () for name, profile in file.profiles.items()
    }
    place = entry_place(FILE.file, "schedule", "stage_id", inputs.stages)
    rules = refers("stage_id", inputs.stages), unique("stage_id"), partial(_profile_exists, list(profiles))
    for entry in file.schedule:
        check(entry, place, inputs.report, *rules)
    if "default" not in profiles and len(profiles) != 1:
        remedy = "Add a profile named `default`, for the stages that `schedule` does not list."
        inputs.report.error(Kind.MISSING_REFERENCE, FILE, "profiles", "has no default", remedy)
        raise Unusable
    default = "default" if "default" in profiles else next(iter(profiles))
    schedule = {entry.stage_id: entry.profile_name for entry in file.schedule}
    return tuple(profiles[schedule.get(id_, default)] for id_ in inputs.stages.positions)


def _profile_exists(names: list[str], entry: ScheduledProfile) -> None:
    if entry.profile_name not in names:
        clause = f"is {shown(entry.profile_name)}, which is not a profile"
        raise Wrong(Kind.MISSING_REFERENCE, "profile_name", clause, choices(entry.profile_name, names))


def _groups(inputs: Inputs, name: str, profile: Profile) -> tuple[CorrelationGroup, ...]:
    def place(group: Group) -> Place:
        return FILE._replace(label=f"Group {shown(attempt(getattr, group, 'name'))} of profile {shown(name)}")

    seen: set[tuple[str, int]] = set()
    for group in profile.correlation_groups:
        check(group, place, inputs.report, partial(_members, inputs, seen), partial(_matrix, inputs, place(group)))
    groups = [_in_id_order(inputs, group) for group in profile.correlation_groups]
    return tuple(sorted(groups, key=lambda group: group.members))


def _members(inputs: Inputs, seen: set[tuple[str, int]], group: Group) -> None:
    if len(group.entities) > limits.CORRELATED.most:
        raise Wrong(
            Kind.LIMIT_EXCEEDED, "entities", limits.CORRELATED.clause(len(group.entities)), limits.CORRELATED.remedy
        )
    for member in group.entities:
        family = inputs.noise_families[member.type]
        if member.id not in family.positions:
            raise Wrong(Kind.MISSING_REFERENCE, "entities", *family.missing(member.id))
        if (member.type, member.id) in seen:
            clause = f"names {family.noun} {member.id} a second time in this profile"
            raise Wrong(Kind.DUPLICATE_ID, "entities", clause, "Keep each entity in one group, once.")
        seen.add((member.type, member.id))


def _matrix(inputs: Inputs, place: Place, group: Group) -> None:
    size = len(group.entities)
    if len(group.matrix) != size or any(len(row) != size for row in group.matrix):
        raise Wrong(
            Kind.COVERAGE_MISMATCH, "matrix", f"is not {size} by {size}", "Give a row and a column for each entity."
        )
    matrix = np.array(group.matrix)
    for wrong, kind, clause, remedy in (
        (
            np.abs(matrix) > 1 + ROUNDING,
            Kind.OUT_OF_RANGE,
            "is outside -1 to 1",
            "Give a correlation, not a covariance.",
        ),
        (np.diag(np.abs(matrix.diagonal() - 1) > ROUNDING), Kind.OUT_OF_RANGE, "is not 1", "Put ones on the diagonal."),
        (np.abs(matrix - matrix.T) > ROUNDING, Kind.PHYSICAL_CONSTRAINT, "is not symmetric", "Mirror that entry."),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise Wrong(kind, "matrix", f"{clause} at row {row}, column {column}, counted from 0", remedy)
    _semidefinite(inputs, place, matrix)


def _semidefinite(inputs: Inputs, place: Place, matrix: Floats) -> None:
    eigenvalues = np.linalg.eigvalsh(matrix)
    clause = f"is not positive semidefinite: its least eigenvalue is {eigenvalues[0]:.3g}"
    remedy = "Weaken the correlations that contradict each other, or estimate them all from the same years."
    if -eigenvalues[eigenvalues < 0].sum() > MOST_NEGATIVE_SHARE * len(matrix):
        raise Wrong(Kind.PHYSICAL_CONSTRAINT, "matrix", clause, remedy)
    if eigenvalues[0] < -ROUNDING:
        inputs.report.warn("ModelQuality", place, "matrix", f"{clause}, and negative ones count as zero", remedy)


def _in_id_order(inputs: Inputs, group: Group) -> CorrelationGroup:
    members: list[tuple[NoiseClass, int]] = [
        (member.type, inputs.noise_families[member.type].positions[member.id]) for member in group.entities
    ]
    order = sorted(range(len(members)), key=members.__getitem__)
    matrix = np.array(group.matrix)[np.ix_(order, order)]
    return CorrelationGroup(members=tuple(sorted(members)), matrix=(matrix + matrix.T) / 2)
