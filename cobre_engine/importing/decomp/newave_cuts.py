"""NEWAVE's cuts for the end of the study's last month, by plant or by REE."""

import re
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from cobre_engine.errors import Kind
from cobre_engine.importing.decomp.cuts import DAMAGE, Coupling, Cuts, Window
from cobre_engine.importing.decomp.deck import Deck, first_day
from cobre_engine.importing.decomp.energy import HM3_PER_M3S_MONTH, Reserves
from cobre_engine.importing.decomp.orders import Orders
from cobre_engine.importing.source import Source, fault
from cobre_engine.model.stage import HM3_PER_M3S_HOUR

_MONTH_HOURS = HM3_PER_M3S_MONTH / HM3_PER_M3S_HOUR  # NEWAVE's costs are in R$·month/h
_AGAIN = "It may be cut off, or from a version of NEWAVE that inewave cannot read."


def find_file(deck: Deck, source: Source, kind: str, usual: str) -> str | None:
    """By the name that an FC record gives it, wherever in the source it lies, or else by its usual name."""
    named = [str(record.values[1]).replace("\\", "/") for record in deck.records["FC"] if record.values[0] == kind]
    patterns = [*(re.escape(PurePosixPath(path).name) for path in named), *usual.split()]
    found = (file for own in patterns for file in source.files if re.fullmatch(own, PurePosixPath(file).name, re.I))
    return next(found, None)


def read_header(source: Source, file: str) -> Any:
    from inewave.newave import Cortesh

    try:
        header = Cortesh.read(source.read(file))
        if header.dados_uhes is None or not 1900 < header.ano_inicio_estudo < 2200:
            raise ValueError
    except DAMAGE:
        raise fault(Kind.PARSE_ERROR, file, None, "cannot be read as the header of NEWAVE's cuts", _AGAIN) from None
    return header


def risk_of(deck: Deck, header: Any) -> dict[str, float]:
    if not header.usa_cvar:
        return {}
    month = min(max(deck.stages[-1].month - 12 * header.ano_inicio_estudo, 0), len(header.alfa_cvar) - 1)
    return {"alpha": header.alfa_cvar[month], "lambda": header.lambda_cvar[month]}


def read_newave_cuts(
    deck: Deck, coupling: Coupling, reserves: Reserves, orders: Orders, source: Source, header: Any
) -> tuple[Cuts, str, list[int]] | None:
    """With their file, and the reservoirs that they do not price. None if the file is not there."""
    month = deck.stages[-1].month
    period = month - 12 * header.ano_inicio_estudo + 1
    if not (file := find_file(deck, source, "NEWCUT", rf"cortes-{period:03}\.dat cortes\.dat")):
        return None
    table = _table(source, file, header, period, month)
    cuts = Cuts(_MONTH_HOURS * table["rhs"], risk_of(deck, header))
    storage, inflows = {}, {}

    def window(later: int) -> Window:
        return first_day(month + later), first_day(month + later + 1)

    for name, values in table.items():
        kind, (code, *numbers) = re.sub(r"\d.*", "", name), [*map(int, re.findall(r"\d+", name)), 0]
        if kind == "pi_varm_uhe":
            storage[code] = _MONTH_HOURS * values
        elif kind == "pi_qafl_uhe":  # for each hm³ of the month's inflow
            inflows[code, window(1 - numbers[0])] = _MONTH_HOURS * HM3_PER_M3S_MONTH * values
        elif kind == "pi_earm_ree":
            rates, constant = reserves.stored_mwmonth(code, -1, lambda hydro: hydro.initial_share)
            cuts.intercept[:] += _MONTH_HOURS * values * constant
            for plant, rate in rates.items():
                cuts.storage[plant] += _MONTH_HOURS * values * rate
        elif kind == "pi_ena_ree" and values.any():
            for gauge, rate in {
                coupling.gauges[k]: rate for k, rate in reserves.natural_mw(code).items() if rate
            }.items():
                cuts.inflows[gauge, window(1 - numbers[0])] += _MONTH_HOURS * values * rate
        elif kind == "pi_gnl_sbm":  # R$/MWh, by block and by the months after the study
            blocks = deck.stages[-1].hours
            hours = _MONTH_HOURS * blocks[numbers[0] - 1] / sum(blocks) if numbers[0] <= len(blocks) else 0.0
            for thermal in (own for own, plant in orders.plants.items() if plant.bus == code):
                cuts.orders[thermal, window(numbers[1])] += hours * values
    if storage:
        deck.ledger.used(file, "The terminal value.", count=len(cuts.intercept))
        return cuts, file, coupling.add(cuts, storage, inflows)
    how = "The terminal value. Its stored energy is linear in the storage, with the productivities of the initial one."
    deck.ledger.approximated(file, how, "The gain in head from storing water is not valued.", count=len(cuts.intercept))
    return cuts, file, []


def _table(source: Source, file: str, header: Any, period: int, month: int) -> dict[str, Any]:
    """The columns of the cuts that are in force, by inewave's names."""
    from inewave.newave import Cortes

    lasts = header.ultimo_registro_cortes_estagio.query("tipo_estagio == 'estudo'")["indice_ultimo_corte"].tolist()
    remedy = f"Use NEWAVE's cuts for the end of {first_day(month):%m/%Y}."
    if not 0 < period < len(lasts) or not lasts[period]:
        clause = f"is of a study from {header.mes_inicio_estudo:02}/{header.ano_inicio_estudo} that has no such cuts"
        raise fault(Kind.STAGE_MISMATCH, file, None, clause, remedy)
    is_one_month = not re.search(r"(^|/)cortes\.\w+$", file, re.IGNORECASE)
    where = {"por_estagio": is_one_month, "indice_ultimo_corte": lasts[period]}
    try:
        if 0 < header.estagio_individualizado_inicial <= period < header.estagio_individualizado_final:
            read = Cortes.from_cortesh(source.read(file), header, **where)
        else:
            rees = header.dados_uhes.sort_values("codigo_interno_ree")["codigo_ree"].drop_duplicates().tolist()
            read = Cortes.read(
                source.read(file),
                tamanho_registro=header.tamanho_registro_agregado or header.tamanho_corte,
                codigos_rees=rees,
                codigos_submercados=list(range(1, header.numero_submercados + 1)),
                ordem_maxima_parp=header.ordem_maxima_parp(),
                numero_patamares=header.numero_patamares,
                lag_maximo_gnl=header.lag_maximo_gnl,
                **where,
            )
        table = read.cortes
        assert table is not None
        table = table[table["iteracao_desativacao"] == 0]
        if not len(table) or not np.isfinite(table.to_numpy()).all():
            raise ValueError
    except DAMAGE:
        raise fault(Kind.PARSE_ERROR, file, None, "cannot be read as the cuts of its header", _AGAIN) from None
    if read.datas_particao and first_day(month).timetuple()[1::-1] != read.datas_particao[2:]:
        clause = "holds the cuts for the end of {:02}/{}".format(*read.datas_particao[2:])
        raise fault(Kind.STAGE_MISMATCH, file, None, clause, remedy)
    return {name: column.to_numpy() for name, column in table.items()}
