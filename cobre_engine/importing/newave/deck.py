"""A NEWAVE deck: which file is which, its settings, and the ledger of what becomes of it."""

from collections.abc import Iterator
from contextlib import contextmanager

from cobre_engine.importing.ledger import Ledger
from cobre_engine.importing.lines import deck_lines
from cobre_engine.importing.newave.records import DeckFile
from cobre_engine.importing.newave.settings import Settings
from cobre_engine.importing.source import Source

# The usual names, in the order in which arquivos.dat gives each file's own.
_LISTED = (
    "dger sistema confhd modif conft term clast exph expt patamar cortes cortesh pmo parp forward forwarh shist manutt "
    "newdesp vazpast itaipu bid c_adic loss gtminpat elnino ensoaux dsvagua penalid curva agrint adterm ghmin sar cvar "
    "ree re tecno abertura gee clasgas simfinal cortes-pos cortesh-pos volref_saz"
)
_SWITCHED_OFF = "It is switched off in dger.dat, so NEWAVE does not use it either."


class Deck:
    """Files go by their usual names, without the suffix."""

    def __init__(self, source: Source, ledger: Ledger, stages: int | None) -> None:
        self.source, self.ledger = source, ledger
        self._names = self._own_names()
        lines = deck_lines(source, self.need("dger", "it holds the study's settings"))
        self.settings = Settings(lines)
        self.horizon = self.settings.horizon(stages)
        for line in self.settings.unknown:
            ledger.unknown(line.file, line.text[:21].strip(), line.number)
        if "cortes-pos" in self._names and "terminal_cuts" in self.settings.absent:  # both came with one version
            if not source.text(self.settings.file).endswith("\n"):
                raise lines[-1].fault("the file ends within this line, before the last lines of its version")
            self._warn_of_cut(self.settings.file, "lacks the last lines of its version, so their switches are off")

    def name(self, usual: str) -> str:
        """As the deck spells it."""
        name = self._names.get(usual, f"{usual}.dat")
        return self.source.find(name) or name

    def rename(self, usual: str, name: str) -> None:
        self._names[usual] = name

    def has(self, usual: str) -> bool:
        return self.source.find(self.name(usual)) is not None

    def need(self, usual: str, purpose: str) -> str:
        return self.source.need(self.name(usual), purpose)

    def asks_for(self, usual: str, setting: str) -> bool:
        """Whether a setting switches a file on. One that is off goes in the ledger."""
        if not self.settings[setting] and self.has(usual):
            self.ledger.left_out(self.name(usual), _SWITCHED_OFF, None)
        return bool(self.settings[setting])

    @contextmanager
    def reading(self, usual: str, holds: str) -> Iterator[DeckFile]:
        """A file that must be there, and be read to its end. It enters the ledger with what it holds."""
        file = DeckFile(self.source, self.need(usual, f"it holds {holds}"), self.horizon)
        yield file
        if file.may_be_cut_off:
            self._warn_of_cut(file.name, "stops in a short line without a line end, so records may be missing")
        file.finish()
        self.ledger.used(file.name, f"{holds[0].upper()}{holds[1:]}.", count=file.count)

    def _warn_of_cut(self, file: str, clause: str) -> None:
        self.ledger.warn("IncompleteDeck", f"{file} {clause}.", "If it is cut off, download it again.", file=file)

    def _own_names(self) -> dict[str, str]:
        source, index = self.source, self.source.find("arquivos.dat")
        if case := source.find("caso.dat"):
            index = source.need(source.text(case).partition("\n")[0].strip() or "arquivos.dat", f"{case} names it")
            self.ledger.used(case, "The name of the list of files.")
        if index is None:
            return {}
        self.ledger.used(index, "The names of the other files.")
        names = (line.text[30:].rpartition(":")[2].strip() for line in deck_lines(source, index))
        return {usual: name.split()[0] for usual, name in zip(_LISTED.split(), names, strict=False) if name}
