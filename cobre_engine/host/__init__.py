"""The machine that a study runs on: its files, locks, memory and processes. These names are for `cobre_mcp`."""

from cobre_engine.host.atomic import as_write_failure, write_atomically
from cobre_engine.host.os_calls import (
    ALARM_SIGNAL,
    LOCKS_ARE_INHERITED,
    STOP_SIGNALS,
    TIME_LIMIT_SIGNAL,
    available_cores,
    is_lock_held,
    kill_group,
    leave_parent,
    machine_memory_mb,
    parent_has_ended,
    peak_memory_mb,
    set_alarm,
    set_on_signals,
    start_detached,
    start_group,
    wait_for_input,
    wait_for_lock,
)

__all__ = [
    "ALARM_SIGNAL",
    "LOCKS_ARE_INHERITED",
    "STOP_SIGNALS",
    "TIME_LIMIT_SIGNAL",
    "as_write_failure",
    "available_cores",
    "is_lock_held",
    "kill_group",
    "leave_parent",
    "machine_memory_mb",
    "parent_has_ended",
    "peak_memory_mb",
    "set_alarm",
    "set_on_signals",
    "start_detached",
    "start_group",
    "wait_for_input",
    "wait_for_lock",
    "write_atomically",
]
