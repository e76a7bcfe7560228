"""Joins the parts of a NEWAVE deck into a case's files."""

from cobre_engine.errors import CaseError, Kind
from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.source import Source
from cobre_engine.importing.writer import CaseFiles


def convert(source: Source, ledger: Ledger, stages: int | None) -> CaseFiles:
    raise CaseError.of(Kind.NOT_SUPPORTED, "NEWAVE decks cannot be imported yet.", "Convert it with cobre-bridge.")
