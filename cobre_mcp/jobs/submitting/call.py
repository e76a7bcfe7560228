"""A call of train, simulate, run or sweep, and the study that it asks for."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cobre_engine import CallError
from cobre_mcp.framework.cases import confine_run, naming_own_settings, open_case
from cobre_mcp.framework.context import Context
from cobre_mcp.jobs.records.record import Phases, Study
from cobre_mcp.jobs.running.runner import PHASES, case_digest_of
from cobre_mcp.jobs.submitting.creation import refuse_if_busy
from cobre_mcp.jobs.submitting.options import JobOptions

if TYPE_CHECKING:
    from cobre_engine import Case
    from cobre_engine.planning import Variant


class Call(NamedTuple):
    operation: Phases
    options: JobOptions
    context: Context
    policy_dir: Path | None = None
    variants: tuple["Variant", ...] = ()

    @property
    def waits_to_the_end(self) -> bool:
        return self.context.caller == "command" and not self.options.detach

    def open(self, case_dir: Path, *, validate: bool) -> "Case":
        return open_case(case_dir, self.options.overrides, self.context, validate)

    def study(self, case: "Case") -> Study:
        output_dir = confine_run(case, self.options.output_dir, self.context)
        with naming_own_settings(case):
            self._check_start(case, output_dir)
        return Study(
            operation=self.operation,
            case_dir=case.directory,
            output_dir=output_dir,
            policy_dir=self.policy_dir,
            overrides=self.options.overrides,
            solver=self.options.solver,
            case_digest=case_digest_of(case),
            allowed_dirs=self.context.guard.roots,
            variants=tuple(variant.model_dump(exclude_defaults=True) for variant in self.variants),
        )

    def _check_start(self, case: "Case", output_dir: Path) -> None:
        """There must be something to run, and any policy to start from must be there and allowed."""
        from cobre_engine.store import find_policy
        from cobre_engine.study import phases_of

        wanted, policy = PHASES[self.operation], case.config.policy
        trains = phases_of(case, wanted["train"], wanted["simulate"], self.policy_dir).trains
        if self.variants or (trains and policy.mode in ("fresh", "rolled")):
            return
        try:
            folder = find_policy(self.policy_dir or output_dir / policy.path)
        except CallError:
            refuse_if_busy(output_dir)  # the policy may be on its way
            raise
        self.context.guard.check_tree(folder, field="policy_dir")  # an output folder may point to one elsewhere
