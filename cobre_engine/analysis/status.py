"""The warnings of an output folder that is unfinished or out of date."""

from cobre_engine.analysis.figures import counted
from cobre_engine.errors import Diagnostic
from cobre_engine.store.results.reader import Results

ABOUT_THE_FOLDER = ("RunNotFinished", "PolicyNotCurrent", "OtherPolicySimulated")


def state_warnings(results: Results) -> list[Diagnostic]:
    """What whoever reads any figure of this folder must know."""
    found = [warning for warning in results.warnings if warning.kind in ABOUT_THE_FOLDER]
    if results.status == "running":
        message = "A run is still at work in this folder. The results are what it has saved so far."
        found.append(Diagnostic("RunInProgress", message, "Follow it with job_status, and ask again when it ends."))
    elif results.status == "partial":
        message = f"The run is partial: it ended early, {_extent(results)}."
        found.append(Diagnostic("PartialRun", message, "Run it again with `policy.mode` `resume` to finish it."))
    return found


def currency_warnings(currencies: list[str]) -> list[Diagnostic]:
    """For runs that are shown together."""
    if len(named := dict.fromkeys(currencies)) == 1:
        return []
    message = f"The runs name different currencies ({', '.join(named)}), and nothing is converted."
    return [Diagnostic("CurrenciesDiffer", message, "Check `reporting.currency` and the prices of each case.")]


def _extent(results: Results) -> str:
    training, simulation = results.training, results.simulation
    done = [counted(training.iterations, "iteration")] if training else []
    if simulation:
        done.append(f"{simulation.scenarios:,} of {results.inputs.settings['simulation']['num_scenarios']:,} scenarios")
    return "with " + " and ".join(done)
