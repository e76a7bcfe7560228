"""The hydros' input tables."""

from dataclasses import replace
from math import inf

from cobre_engine.equipment.hydros.inputs.penalties import HYDRO_PRICES
from cobre_engine.inputs.files import BLOCK, STAGE, TableFile, amount, key, optional, override, signed

HYDRO = key("hydro_id", "The plant.", "hydros")

TABLES = (
    TableFile(
        "system/hydro_geometry",
        "Level and area against volume, for evaporation, computed FPHA and `linearized_head`.",
        (
            HYDRO,
            replace(amount("volume_hm3", "Total volume, in hm³."), key=True),
            signed("height_m", "Level of the surface, in m."),
            amount("area_km2", "Area of the surface, in km²."),
        ),
    ),
    TableFile(
        "system/fpha_hyperplanes",
        "Given FPHA planes: power ≤ kappa·gamma_0 + gamma_v·mean storage + gamma_q·turbined + gamma_s·spilled.",
        (
            HYDRO,
            optional(key("stage_id", "The stage. Empty serves every stage with no planes of its own.", "stages")),
            key("plane_id", "Unique for the plant and stage."),
            signed("gamma_0", "In MW."),
            amount("gamma_v", "In MW/hm³."),
            amount("gamma_q", "In MW per m³/s."),
            replace(signed("gamma_s", "In MW per m³/s; zero or negative."), maximum=0),
            replace(override("kappa", "Scales the intercept. Empty is 1."), maximum=1),
            override("valid_v_min_hm3", "A plane holds everywhere, so this may not be above the minimum storage."),
            override("valid_v_max_hm3", "Nor this below the maximum storage."),
            override("valid_q_max_m3s", "Nor this below the maximum turbined flow."),
        ),
    ),
    TableFile(
        "system/fitting_windows",
        "The storage range on which computed FPHA and a pump's `head` are fitted in a stage. It replaces "
        "`fitting_window`, and the change `refit` writes it.",
        (
            HYDRO,
            STAGE,
            amount("volume_min_hm3", "Lowest storage, in hm³."),
            amount("volume_max_hm3", "Highest storage, in hm³."),
        ),
    ),
    TableFile(
        "system/tailrace_curves",
        "Tailrace levels for computed FPHA, as quartic segments. They replace the plant's `tailrace`.",
        (
            HYDRO,
            key("family_id", "One curve."),
            key("segment_id", "One piece of it."),
            optional(signed("downstream_reference_level_m", "The next reservoir's level for this curve, in m.")),
            amount("outflow_min_m3s", "Where the piece starts, in m³/s."),
            amount("outflow_max_m3s", "Where it ends, in m³/s."),
            *(signed(f"coefficient_{degree}", f"Of the outflow to the power {degree}.") for degree in range(5)),
        ),
    ),
    TableFile(
        "constraints/hydro_bounds",
        "Limits of hydros by stage or block. Storage, filling and withdrawal are by stage only.",
        (
            HYDRO,
            STAGE,
            override("min_turbined_m3s", "Least turbined flow, in m³/s."),
            override("max_turbined_m3s", "Most turbined flow, in m³/s."),
            override("min_storage_hm3", "Least storage at the stage's end, in hm³."),
            override("max_storage_hm3", "Most storage, in hm³."),
            override("min_outflow_m3s", "Least outflow, in m³/s."),
            replace(override("max_outflow_m3s", "Most outflow, in m³/s; `inf` lifts the limit."), maximum=inf),
            override("min_generation_mw", "Least power, in MW."),
            override("max_generation_mw", "Most power, in MW."),
            override("max_diversion_m3s", "Most diverted flow of a plant with `diversion`, in m³/s."),
            override("filling_inflow_m3s", "Flow to keep in a filling stage, in m³/s."),
            optional(signed("water_withdrawal_m3s", "Water taken from the reservoir, in m³/s. Negative adds water.")),
            BLOCK,
            override("min_diversion_m3s", "Least diverted flow, in m³/s. It is a hard limit."),
            override("min_spillage_m3s", "Least spilled flow, in m³/s. It is a hard limit."),
            override("max_spillage_m3s", "Most spilled flow, in m³/s. It is a hard limit."),
        ),
    ),
    TableFile(
        "constraints/hydro_unit_group_bounds",
        "Limits of unit groups by stage or block.",
        (
            HYDRO,
            key("hydro_unit_group_id", "The group."),
            STAGE,
            BLOCK,
            override("min_turbined_m3s", "Least turbined flow, in m³/s."),
            override("max_turbined_m3s", "Most turbined flow, in m³/s."),
            override("min_generation_mw", "Least power, in MW."),
            override("max_generation_mw", "Most power, in MW."),
        ),
    ),
    TableFile(
        "constraints/penalty_overrides_hydro",
        "Prices at hydros by stage.",
        (HYDRO, STAGE, *(override(name, description) for name, description in HYDRO_PRICES.items())),
    ),
)
