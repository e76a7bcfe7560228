"""Shorthands for tests that edit cases."""

from tests.support.command import operate
from tests.support.schemas import data


def attempt(case, *changes, **options):
    return operate("edit_case", case_dir=case, changes=list(changes), **options)


def edit(case, *changes, **options):
    return data(attempt(case, *changes, **options))


def change(op, entity, **rest):
    return {"op": op, "entity": entity, **rest}


def inspect(case, entity=None, **options):
    return data(operate("inspect_case", case_dir=case, entity=entity, **options))


def resolved(case, entity, name):
    return inspect(case, entity, ids=[name])["entities"][0]["resolved"]


def files_of(case):
    return {path.relative_to(case).as_posix(): path.read_bytes() for path in case.rglob("*") if path.is_file()}
