"""What each position of the state vector means, as a file."""

from cobre_engine.store.files import json_bytes
from cobre_engine.store.snapshot.inputs import Snapshot


def state_dictionary(inputs: Snapshot) -> bytes:
    """The content of `state_dictionary.json`, which both a policy and the results have."""
    variables = [{"index": index, **vars(variable)} for index, variable in enumerate(inputs.state_variables)]
    return json_bytes({"version": "1.0", "state_dimension": len(variables), "state_variables": variables})
