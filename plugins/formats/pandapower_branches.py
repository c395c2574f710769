"""pandapower's lines, transformers and bus couplers."""

import numpy as np

from gridclear.arrays import Array
from gridclear.plugins.formats.pandapower_net import Net, Part
from gridclear.plugins.formats.source_table import SourceTable


def _limit(table: SourceTable, rating: Array) -> Array:
    limit = (
        table.numbers("max_loading_percent", np.nan)
        / 100
        * rating
        * table.numbers("df", 1)
        * table.numbers("parallel", 1)
    )
    return np.where(limit == 0, np.nan, limit)


def line_part(net: Net) -> Part:
    lines = net.closed("line", "l")
    voltage = net.voltage(lines, "from_bus")
    length = lines.numbers("length_km")
    parallel = lines.numbers("parallel", 1)
    per_unit = length / parallel * net.base / voltage**2
    columns = {
        "id": "line " + lines.texts("key"),
        "from_node": lines.texts("from_bus", True),
        "to_node": lines.texts("to_bus", True),
    }
    columns |= {
        "reactance": lines.numbers("x_ohm_per_km") * per_unit,
        "resistance": lines.numbers("r_ohm_per_km", 0) * per_unit,
    }
    columns |= {
        "capacity": _limit(lines, np.sqrt(3) * voltage * lines.numbers("max_i_ka", np.nan)),
        "length_km": length,
        "circuits": parallel,
    }
    return columns, lines.origin_of(from_node="from_bus", to_node="to_bus", reactance="x_ohm_per_km")


def transformer_part(net: Net) -> Part:
    units = net.closed("trafo", "t")
    steps = np.nan_to_num(units.numbers("tap_pos", np.nan) - units.numbers("tap_neutral", np.nan))
    side = units.texts("tap_side")
    if "tap_changer_type" in units:
        steps = steps * (units.texts("tap_changer_type") != "")
    shifting = (
        (units.numbers("tap_step_degree", 0) != 0)
        | (units.texts("tap_changer_type") == "Ideal")
        | units.flags("tap_phase_shifter", False)
    )
    units.refuse(
        (steps != 0) & shifting,
        "tap_pos",
        "on a phase-shifting tap changer is not supported; give the angle as shift_degree",
    )
    units.refuse(
        units.flags("tap_dependency_table", False) | units.flags("tap_dependent_impedance", False),
        "tap_dependency_table",
        "is not supported",
    )
    units.refuse(
        np.nan_to_num(units.numbers("tap2_pos", np.nan) - units.numbers("tap2_neutral", np.nan)) != 0,
        "tap2_pos",
        "is not supported",
    )
    tap = 1 + steps * units.numbers("tap_step_percent", 0) / 100
    high, low = (
        units.numbers(f"vn_{end}_kv") * np.where(side == end, tap, 1.0) / net.voltage(units, f"{end}_bus")
        for end in ("hv", "lv")
    )
    rating, parallel = units.numbers("sn_mva"), units.numbers("parallel", 1)
    units.refuse((rating <= 0) | (low <= 0), "sn_mva", "and vn_lv_kv must be above 0")
    with np.errstate(divide="ignore", invalid="ignore"):
        to_base = net.base / rating * low**2 / parallel
        size = units.numbers("vk_percent") / 100
        real = units.numbers("vkr_percent", 0) / 100
        iron = units.numbers("pfe_kw", 0) / 1000 / rating
        series = real + 1j * np.sign(size) * np.sqrt(size**2 - real**2)
        magnetising = iron - 1j * np.sqrt(np.maximum((units.numbers("i0_percent", 0) / 100) ** 2 - iron**2, 0))
        impedance = (series + series**2 * magnetising / 4) * to_base  # The T model as a pi model.
        columns = {
            "id": "trafo " + units.texts("key"),
            "from_node": units.texts("hv_bus", True),
            "to_node": units.texts("lv_bus", True),
        }
        columns |= {
            "reactance": impedance.imag,
            "resistance": impedance.real,
            "tap_ratio": high / low,
            "phase_shift": units.numbers("shift_degree", 0),
        }
    return columns | {"capacity": _limit(units, rating), "circuits": parallel}, units.origin_of()


def coupler_part(net: Net) -> Part:
    switches = net.couplers()
    switches.refuse(switches.numbers("z_ohm", 0) != 0, "z_ohm", "is not supported")
    return {
        "id": "switch " + switches.texts("key"),
        "from_node": switches.texts("bus"),
        "to_node": switches.texts("element"),
        "reactance": 0.0,
    }, switches.origin_of()
