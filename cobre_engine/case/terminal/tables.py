"""The tables that value the state at the end of the study."""

from cobre_engine.equipment.hydros.inputs.tables import HYDRO
from cobre_engine.inputs.files import Column, TableFile, key, signed

_CUT = key("cut_id", "A cut of terminal_cuts. A coefficient that is left out is 0.")
_WINDOW = (
    Column("start_date", "date", "The window's first day, after the study's last.", key=True),
    Column("end_date", "date", "The day after the window's last.", key=True),
)

CUT_TABLES = (
    TableFile(
        "boundary/terminal_cuts",
        "The cost that follows the last stage is the highest of these cuts: the intercept, plus each coefficient of "
        "the four tables below times its part of the final state. It is in $ of the day on which the study ends, and "
        "is discounted as a next stage would be. It may be negative: a cut with only an intercept of 0 forbids that.",
        (key("cut_id", "Unique."), signed("intercept", "Its value with no water and no commitment, in $.")),
    ),
    TableFile(
        "boundary/terminal_storage",
        "The terminal cuts' terms in the final storage, dead volume included.",
        (_CUT, HYDRO, signed("coefficient", "In $/hm³; negative where water saves cost.")),
    ),
    TableFile(
        "boundary/terminal_inflows",
        "Their terms in the latest incremental inflows. The study keeps as many lags as they need.",
        (
            _CUT,
            HYDRO,
            key("lag", "1 is the period that ends with the study, 2 the one before, and so on.", minimum=1),
            signed("coefficient", "In $/(m³/s)."),
        ),
    ),
    TableFile(
        "boundary/terminal_transit",
        "Their terms in the water on its way to a plant, by the window in which it arrives there.",
        (_CUT, HYDRO, *_WINDOW, signed("coefficient", "In $/hm³.")),
    ),
    TableFile(
        "boundary/terminal_commitments",
        "Their terms in the power that an anticipated thermal has committed, by the window of its delivery.",
        (
            _CUT,
            key("thermal_id", "The plant.", "thermals"),
            *_WINDOW,
            signed("coefficient", "In $ for each MW that is delivered throughout the window."),
        ),
    ),
)
