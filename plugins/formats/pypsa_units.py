"""PyPSA's generators and storage units."""

import numpy as np

from gridclear.arrays import Array
from gridclear.plugins.formats.pypsa_commitment import commitment_columns
from gridclear.plugins.formats.pypsa_limits import finite_limit, scaled
from gridclear.plugins.formats.pypsa_network import Columns, Network
from gridclear.plugins.formats.source_table import looked_up, without_defaults
from gridclear.reader import Origin

# PyPSA's names for our columns, for the refusals of the case's own checks.
_GENERATOR_NAMES = {
    "id": "name",
    "node": "bus",
    "capacity": "p_nom",
    "min_output": "p_min_pu",
    "quadratic_cost": "marginal_cost_quadratic",
    "emission_factor": "efficiency",
    "startup_cost": "start_up_cost",
    "shutdown_cost": "shut_down_cost",
    "no_load_cost": "stand_by_cost",
    "min_up": "min_up_time",
    "min_down": "min_down_time",
    "ramp_up": "ramp_limit_up",
    "ramp_down": "ramp_limit_down",
    "startup_ramp": "ramp_limit_start_up",
    "shutdown_ramp": "ramp_limit_shut_down",
    "initial_output": "p_init",
}
_STORAGE_NAMES = {
    "id": "name",
    "node": "bus",
    "power": "p_nom",
    "charge_power": "p_min_pu",
    "energy": "max_hours",
    "charge_efficiency": "efficiency_store",
    "discharge_efficiency": "efficiency_dispatch",
    "initial_level": "state_of_charge_initial",
}


def _output_limits(network: Network) -> Columns:
    units = network["generators"]
    committable, is_unlimited = units.flags("committable", False), np.isposinf(units.numbers("p_nom", 0))
    most = network.values("generators", "p_max_pu", 1)
    least = network.values("generators", "p_min_pu", 0)
    crossed = (least > most + 1e-9).any(axis=0) & ~committable
    has_minimum = least.any(axis=0)
    network.refuse("generators", crossed & has_minimum, "p_min_pu", "exceeds p_max_pu")
    network.refuse("generators", crossed & ~has_minimum, "p_max_pu", "is below 0, the default of p_min_pu")
    needs_size = committable | (least > 0).any(axis=0) | (most < 0).any(axis=0)
    units.refuse(is_unlimited & needs_size, "p_nom", "must be finite for a unit that is committable or must run")
    is_share = ((most >= 0) & (most <= 1)).all(axis=0) & ~is_unlimited
    capacity_share = np.ones(len(units)) if is_share.all() else np.where(is_share, 1.0, most)
    return {
        "capacity": finite_limit(network, "generators", capacity_share),
        "availability": np.where(is_share, most, 1.0),
        "min_output": finite_limit(network, "generators", least),
    }


def generator_table(network: Network, duration: Array, weight: Array) -> tuple[Columns, Origin]:
    units, carriers = network["generators"], network["carriers"]
    carbon = looked_up(units, "carrier", carriers, carriers.numbers("co2_emissions", 0), 0.0)
    columns = {
        "id": units.texts("name", True),
        "node": units.texts("bus", True),
        **_output_limits(network),
        "marginal_cost": network.values("generators", "marginal_cost", 0),
        "technology": units.texts("carrier"),
        "firm": units.texts("firm"),
        "quadratic_cost": network.values("generators", "marginal_cost_quadratic", 0),
        "emission_factor": carbon / network.constant("generators", "efficiency", 1) if carbon.any() else carbon,
    } | commitment_columns(network, duration, weight)
    kept = without_defaults(
        columns, technology="", firm="", availability=1, min_output=0, quadratic_cost=0, emission_factor=0
    )
    return kept, units.origin_of(**_GENERATOR_NAMES)


def storage_table(network: Network, first_duration: float) -> tuple[Columns, Origin]:
    stores = network["storage_units"]
    rating = stores.numbers("p_nom", 0)
    loss = network.constant("storage_units", "standing_loss", 0)
    columns = {
        "id": stores.texts("name", True),
        "node": stores.texts("bus", True),
        "power": finite_limit(network, "storage_units", network.values("storage_units", "p_max_pu", 1)),
        "charge_power": finite_limit(network, "storage_units", -network.values("storage_units", "p_min_pu", -1)),
        "energy": scaled(rating, stores.numbers("max_hours", 1)),
        "charge_efficiency": network.constant("storage_units", "efficiency_store", 1),
        "discharge_efficiency": network.constant("storage_units", "efficiency_dispatch", 1),
        "standing_loss": loss,
        "inflow": network.values("storage_units", "inflow", 0),
        "marginal_cost": network.values("storage_units", "marginal_cost", 0),
        # PyPSA spares the initial level from the standing loss.
        "initial_level": stores.numbers("state_of_charge_initial", 0)
        / np.where(loss < 1, 1 - loss, 1.0) ** first_duration,
        "cyclic": stores.flags("cyclic_state_of_charge", False),
        "technology": stores.texts("carrier"),
    }
    # A reservoir without a pump has a charge efficiency of 0 in PyPSA.
    has_pump = columns["charge_efficiency"] != 0
    network.note(
        stores,
        ~has_pump & (columns["charge_power"] > 0).any(axis=0),
        "PyPSA may find a lower cost, as it lets a unit with an efficiency_store of 0 draw power and waste it; "
        "here it has no pump. Storage units",
    )
    columns["charge_power"] = columns["charge_power"] * has_pump + 0.0
    columns["charge_efficiency"] = np.where(has_pump, columns["charge_efficiency"], 1.0)
    kept = without_defaults(columns, standing_loss=0, inflow=0, initial_level=0, cyclic=False, technology="")
    return kept, stores.origin_of(**_STORAGE_NAMES)
