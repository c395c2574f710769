"""Small networks whose costs are PyPSA 1.4's, unless a warning says where it differs."""

import io

import pandas as pd
import pytest
from cases import solved, write_files
from pytest import approx

import gridclear

NETWORK = {
    "snapshots": ",snapshot\n0,0\n1,1\n2,2\n",
    "buses": "name,v_nom\na,380\nb,380\n",
    "lines": "name,bus0,bus1,x,s_nom\nl,a,b,10,500\n",
    "generators": "name,bus,p_nom,marginal_cost\ncheap,a,200,10\ndear,b,200,50\n",
    "loads": "name,bus\nd,b\n",
    "loads-p_set": ",d\n0,50\n1,80\n2,60\n",
}


@pytest.fixture
def network(tmp_path):
    def written(**files):
        return write_files(tmp_path, **{name: text for name, text in (NETWORK | files).items() if text})

    return written


def generators(**cheap):
    """The two units, with further attributes of the cheap one."""
    attributes = {"p_nom": 200} | cheap
    header, cells = ",".join(attributes), ",".join(map(str, attributes.values()))
    return f"name,bus,marginal_cost,{header}\ncheap,a,10,{cells}\ndear,b,50,200{',' * (len(attributes) - 1)}\n"


def test_names_that_are_numbers(network):
    files = {"loads": "name,bus,p_set\n0,a,5\n1,b,0\n", "loads-p_set": ",1\n0,50.0\n1,80.0\n2,60.0\n"}
    assert solved(network(**files)).total_cost == approx(2050)


def test_a_name_that_is_a_number_between_semicolons(network):
    files = {"loads": "name,bus\n7,b\n", "loads-p_set": ";7\n0;50,0\n1;80,0\n2;60,0\n"}
    assert solved(network(**files)).total_cost == approx(1900)


def test_names_that_are_headers(network):
    files = {
        "buses": "name\nbus0\n",
        "lines": None,
        "generators": "Generator,bus,p_nom,marginal_cost\nbus0,bus0,100,10\n",
        "loads": "name,bus\nd,bus0\n",
    }
    assert solved(network(**files)).total_cost == approx(1900)


TRIANGLE = "name,bus0,bus1,x,r,s_nom\nab,a,b,10,1,30\nac,a,c,10,4,500\ncb,c,b,10,4,500\n"


def test_a_line_without_capacity_still_ties_the_angles(network):
    """So no flow can take the other path, and all 190 MWh come from the dear unit."""
    buses = "name,v_nom\na,380\nb,380\nc,380\n"
    assert solved(network(buses=buses, lines=TRIANGLE.replace("1,30", "1,0"))).total_cost == approx(9500)


@pytest.mark.parametrize(
    ("carriers", "cost", "noted"),
    [
        ("AC AC AC", 4100, False),
        ("DC DC DC", 5450, False),
        ("power power power", 5450, True),
        ("AC DC DC", 4100, False),
        ("DC AC AC", 5450, True),
        (" AC AC", 5450, True),
        ("  ", 4100, False),
    ],
)
def test_the_first_bus_of_an_island_decides_how_flows_divide(network, carriers, cost, noted):
    buses = "name,v_nom,carrier\na,380,{}\nb,380,{}\nc,380,{}\n".format(*carriers.split(" "))
    result = solved(network(buses=buses, lines=TRIANGLE))
    assert result.total_cost == approx(cost)
    assert any("by resistance" in note for note in result.notes) == noted


@pytest.mark.parametrize(
    ("bus", "line", "cost", "noted"), [("AC", "", 6475.69, False), ("DC", "", 1900, False), ("AC", "cable", 1900, True)]
)
def test_angle_limits_hold_for_ac_lines_only(network, bus, line, cost, noted):
    lines = f"name,bus0,bus1,x,r,s_nom,v_ang_max,carrier\nl,a,b,100,100,500,1,{line}\n"
    result = solved(network(buses=f"name,v_nom,carrier\na,380,{bus}\nb,380,{bus}\n", lines=lines))
    assert result.total_cost == approx(cost, abs=0.01)
    assert any("v_ang_max" in note for note in result.notes) == noted


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"snapshots": "name,weightings\n0,-1\n1,1\n2,1\n"}, "row 2, column weightings: must be finite and at"),
        ({"generators": generators(p_nom="inf", committable=True)}, "row 2, column p_nom: must be finite for"),
        ({"generators": generators(p_nom="inf", p_min_pu=0.1)}, "row 2, column p_nom: must be finite for"),
        ({"generators": generators(p_max_pu=-1)}, "row 2, column p_max_pu: is below 0"),
        ({"generators": generators(committable=True, start_up_cost=-1)}, "row 2, column start_up_cost"),
        ({"generators": generators(p_nom_extendable=True, p_nom="inf")}, "column p_nom: must be finite for an"),
        ({"generators-ramp_limit_up": ",cheap\n0,1\n1,0.5\n2,1\n"}, "ramp_limit_up.csv, column cheap: varies"),
        ({"loads": "name,bus\nperiod,b\n", "loads-p_set": ",period\n0,2\n1,1\n2,0\n"}, "column period: is reserved"),
        ({"lines-s_max_pu": ",l\n0,1\n1,-1\n2,1\n"}, "lines-s_max_pu.csv, row 3, column l: "),
    ],
)
def test_a_refusal_names_what_the_file_has(network, files, message):
    with pytest.raises(gridclear.InputError, match=message):
        gridclear.read_case(network(**files))


def test_ramps_allow_uneven_objective_weights(network):
    snapshots = ",snapshot,objective\n0,0,3\n1,1,1\n2,2,1\n"
    result = solved(network(snapshots=snapshots, generators=generators(ramp_limit_up=0.1)))
    assert result.total_cost == approx(3 * 500 + (700 + 500) + 600)


def test_time_off_wins_over_time_on(network):
    units = generators(committable=True, p_min_pu=0.1, start_up_cost=500, min_down_time=3, down_time_before=1)
    assert solved(network(generators=units)).total_cost == approx(7600)


@pytest.mark.parametrize(("initial", "cost"), [("", 2300), (20, 1900 + 40 * (10 + 20))])
def test_a_unit_that_is_not_committable_was_always_on(network, initial, cost):
    units = generators(up_time_before=0, ramp_limit_up=0.1, p_init=initial)
    assert solved(network(generators=units)).total_cost == approx(cost)


def test_a_start_without_limits_may_exceed_p_nom(network):
    units = generators(p_nom=40, p_max_pu=2, committable=True, up_time_before=0)
    assert solved(network(generators=units)).total_cost == approx(1900)


@pytest.mark.parametrize(("switching", "noted"), [("", True), (0.5, False)])
def test_ramps_force_no_output_at_a_start(network, switching, noted):
    """Without start-up and shut-down limits PyPSA finds 9500: the unit could start only at 140 MW or more."""
    limits = {"ramp_limit_start_up": switching, "ramp_limit_shut_down": switching}
    units = generators(
        committable=True, up_time_before=0, p_min_pu=0.2, ramp_limit_up=0.3, ramp_limit_down=0.3, **limits
    )
    result = solved(network(generators=units))
    assert result.total_cost == approx(1900)
    assert any("force a least output" in text and text.endswith("cheap") for text in result.warnings) == noted


def test_a_start_up_limit_implies_a_ramp_limit_of_1(network):
    result = solved(network(generators=generators(p_nom=20, p_max_pu=4, ramp_limit_start_up=1)))
    assert result.total_cost == approx(1900 + 10 * 40)
    assert not result.warnings


@pytest.mark.parametrize(("link", "cost"), [("b,a,inf,0", 9500), ("a,b,inf,0", 1900), ("b,a,inf,-1", 1900)])
def test_an_infinite_link(network, link, cost):
    result = solved(network(lines=None, links=f"name,bus0,bus1,p_nom,p_min_pu\nk,{link}\n"))
    assert result.total_cost == approx(cost)


def test_an_infinite_line_can_be_closed(network):
    files = {"lines": "name,bus0,bus1,x,s_nom\nl,a,b,10,inf\n", "lines-s_max_pu": ",l\n0,1\n1,0\n2,0.5\n"}
    assert solved(network(**files)).total_cost == approx(500 + 4000 + 600)


def test_any_share_of_an_infinite_generator_is_unlimited(network):
    files = {"generators": generators(p_nom="inf"), "generators-p_max_pu": ",cheap\n0,1e-9\n1,0\n2,1\n"}
    result = solved(network(**files))
    assert result.total_cost == approx(500 + 4000 + 600)
    assert "infinite p_nom is read as 1,000,000 MW" in result.notes[0]


def test_an_infinite_generator_covers_any_load(network):
    files = {"generators": "name,bus,p_nom,marginal_cost\ng,b,inf,1\n", "loads-p_set": ",d\n0,5e6\n1,0\n2,0\n"}
    assert solved(network(**files)).total_cost == approx(5e6)


def test_an_infinite_storage_unit(network):
    files = {
        "storage_units": "name,bus,p_nom\ns,b,inf\n",
        "generators-marginal_cost": ",cheap\n0,1\n1,10\n2,10\n",
    }
    assert solved(network(**files)).total_cost == approx(190)


@pytest.mark.parametrize(("hours", "first"), [((2, 0, 1), "0"), ((0, 1, 2), "2030")])
def test_snapshots_follow_each_other_as_listed(network, hours, first):
    snapshots = ",snapshot\n" + "".join(f"{row},2030-01-01T0{hour}:00\n" for row, hour in enumerate(hours))
    result = solved(network(snapshots=snapshots, generators=generators(ramp_limit_up=0.1)))
    assert result.total_cost == approx(2300)
    assert result.case.ids("periods")[0].startswith(first)


@pytest.mark.parametrize(("least", "noted"), [(-1, True), (0, False)])
def test_a_reservoir_without_a_pump_wastes_no_power(network, least, noted):
    case = gridclear.read_case(network(storage_units=f"name,bus,p_nom,efficiency_store,p_min_pu\ns,b,10,0,{least}\n"))
    assert case.storages["charge_power"].tolist() == [0]
    assert any("no pump" in text and text.endswith(": s") for text in case.warnings) == noted


ONE_BUS = {"buses": "name\na\n", "lines": None, "loads": "name,bus\nd,a\n", "loads-p_set": ",d\n0,50\n1,80\n2,120\n"}
TWO_UNITS = "name,bus,p_nom,marginal_cost,{}\ncheap,a,70,10\ndear,a,500,100\n".format


def test_an_outage_does_not_override_a_ramp(network):
    units = TWO_UNITS("ramp_limit_up,ramp_limit_down") + "slow,a,100,1,0.2,0.2\n"
    result = solved(network(**ONE_BUS, generators=units, **{"generators-p_max_pu": ",slow\n0,1\n1,0\n2,1\n"}))
    assert result.total_cost == approx(5740) and not result.warnings


@pytest.mark.parametrize(("least", "cost"), [(1, 1600), (0.9, 7900)])
def test_a_size_is_below_0_only_if_it_fixes_the_output(network, least, cost):
    units = TWO_UNITS("p_nom_extendable,p_min_pu,p_nom_min,p_nom_max") + f"band,a,0,150,True,{least},-30,30\n"
    assert solved(network(**ONE_BUS, generators=units)).total_cost == approx(cost)


@pytest.mark.parametrize(
    ("component", "size", "ends", "shares"),
    [
        ("generators", "p_nom", "bus", "p_max_pu"),
        ("storage_units", "p_nom", "bus", "p_max_pu,p_min_pu,max_hours"),
        ("stores", "e_nom", "bus", "e_max_pu"),
        ("links", "p_nom", "bus0,bus1", "p_max_pu"),
        ("lines", "s_nom", "bus0,bus1", "s_max_pu"),
        ("transformers", "s_nom", "bus0,bus1", "s_max_pu"),
    ],
)
@pytest.mark.parametrize(("share", "least"), [(0, -30), (1, 0)])
def test_any_component_that_can_do_nothing_sells_size(network, component, size, ends, shares, share, least):
    row = {"name": "k", **dict(zip(ends.split(","), "ac", strict=False)), size: 1, f"{size}_extendable": True}
    row |= {f"{size}_min": -30, "capital_cost": 500, "x": 1} | dict.fromkeys(shares.split(","), 0)
    row[shares.partition(",")[0]] = share
    files = NETWORK | {"buses": "name\na\nb\nc\n", "generators": NETWORK["generators"] + "far,c,200,90\n"}
    table = pd.concat([pd.read_csv(io.StringIO(files.get(component, "name"))), pd.DataFrame([row])])
    result = solved(network(**files | {component: table.to_csv(index=False)}))
    assert result.total_cost == approx(1900 + 500 * (least - 1))


def test_spill_has_its_cost(network):
    dam = "name,bus,p_nom,p_min_pu,max_hours,inflow,spill_cost\ns,b,10,0,2,20,2\n"
    assert solved(network(storage_units=dam)).total_cost == approx(1900 - 30 * 10 + 10 * 2)


def test_emissions_follow_the_efficiency_over_time(network):
    files = {
        "carriers": "name,co2_emissions\ncoal,0.3\n",
        "generators-efficiency": ",cheap\n0,0.3\n1,0.6\n2,0.15\n",
        "global_constraints": "name,sense,constant\nco2,<=,60\n",
    }
    result = solved(network(generators=generators(carrier="coal"), **files))
    assert result.total_cost == approx(9500 - 40 * (80 + 20))
    assert result.limit_prices == approx({"co2": 40})


BUILDS = {
    "carriers": "name\nwind\nsolar\n",
    "generators": "name,bus,p_nom,p_nom_extendable,carrier,marginal_cost,capital_cost\nbackup,a,1000,False,,100,0\n"
    "awind,a,0,True,wind,0,10\nbwind,b,0,True,wind,0,30\nasolar,a,0,True,solar,0,60\n",
    "loads-p_set": ONE_BUS["loads-p_set"],
}


@pytest.mark.parametrize(
    ("column", "cells", "cost", "warning"),
    [
        ("nom_max_wind", (25, 40), 4750, None),
        ("nom_min_solar", (20, ""), 1000 + 1200, None),
        ("nom_max_solar", (5, 5), 1200, None),
        ("nom_min_solar", ("", 20), 1200, "nothing counts towards b, nom_min_solar"),
        ("nom_max_Wind", (25, ""), 1200, "'Wind' is not in carriers. Buses: a"),
    ],
)
def test_a_bus_limits_the_capacity_of_a_carrier(network, column, cells, cost, warning):
    link = "name,bus0,bus1,carrier,p_nom_extendable,p_nom_min\nk,a,b,wind,True,500\n"  # A branch does not count.
    result = solved(network(**BUILDS, links=link, buses="name,{}\na,{}\nb,{}\n".format(column, *cells)))
    assert result.total_cost == approx(cost)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


PIPED = {"lines": None, "generators-marginal_cost": ",cheap\n0,1\n1,2\n2,4\n"}


@pytest.mark.parametrize(
    ("delay", "cyclic", "hours", "cost", "told"),
    [
        (1, False, (1, 1, 1), 2500 + 80 + 120, None),
        (1, True, (1, 1, 1), 200 + 80 + 120, None),
        (2, "", (1, 1, 1), 100 + 320 + 60, None),
        (2, True, (2, 2, 2), 400, None),
        (1, True, (3, 3, 3), 400, "rounded up to the start of a snapshot. Links: k"),
        (1.5, True, (1, 1, 1), 400, "delay loses its fraction. Links: k"),
        (2, False, (2, 1, 1), 2500 + 60 + 20 * 50, "the delay of k can make energy"),
    ],
)
def test_a_link_s_delay(network, delay, cyclic, hours, cost, told):
    """With the last weightings, the flow of the first snapshot arrives in both others."""
    links = f"name,bus0,bus1,p_nom,delay,cyclic_delay\nk,a,b,100,{delay},{cyclic}\n"
    snapshots = ",snapshot,objective,stores,generators\n" + "".join(f"{n},{n},1,1,{h}\n" for n, h in enumerate(hours))
    result = solved(network(**PIPED, links=links, snapshots=snapshots))
    assert result.total_cost == approx(cost)
    assert told in " ".join([*result.notes, *result.warnings]) if told else not result.warnings


@pytest.mark.parametrize("delay", [-1, 3])
def test_a_delay_that_pypsa_refuses(network, delay):
    with pytest.raises(
        gridclear.InputError, match="row 2, column delay2: must be at least 0, and below the snapshots'"
    ):
        gridclear.read_case(network(links=f"name,bus0,bus1,bus2,delay2\nk,a,b,b,{delay}\n"))


ATMOSPHERE = {
    "snapshots": ",snapshot,objective,stores,generators\n0,0,2,2,2\n1,1,3,3,3\n2,2,4,4,4\n",
    "buses": "name,carrier\na,AC\ng,gas\nair,co2\n",
    "carriers": "name,co2_emissions\nco2,-1\n",
    "generators": "name,bus,p_nom,p_nom_extendable,marginal_cost\nbackup,a,1000,False,100\nwell,g,0,True,12\n",
    "links": "name,bus0,bus1,bus2,efficiency,efficiency2,p_nom_extendable,capital_cost\nocgt,g,a,air,0.4,0.2,True,20\n",
    "stores": "name,bus,carrier,e_nom_extendable,e_min_pu\nair,air,co2,True,-1\n",
}


@pytest.mark.parametrize(("kind", "cost"), [("co2_atmosphere", 56222.22), ("co2_by_country", 30600), ("", 30600)])
def test_a_constraint_that_a_project_s_own_code_enforces(network, kind, cost):
    rows = f"name,type,sense,constant\ncap,{kind},<=,200\nloose,primary_energy,<=,9999\n"
    result = solved(network(**ONE_BUS | ATMOSPHERE, global_constraints=rows))
    assert result.total_cost == approx(cost)
    assert len(result.warnings) == 1 and result.warnings[0].endswith("Constraints: cap")


def test_a_type_that_is_blank_in_all_rows_is_the_default(network):
    result = solved(network(**ONE_BUS | ATMOSPHERE, global_constraints="name,type,sense,constant\ncap,,<=,200\n"))
    assert result.total_cost == approx(56222.22)
    assert "blank in all rows is primary_energy" in result.warnings[0]


TWELFTHS = ",snapshot,generators\n" + "".join(f"{n},{n},{1 / 12!r}\n" for n in range(48))


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"generators": generators(committable=True, p_nom_extendable=True, p_min_pu=-1)}, "on. Generators: cheap"),
        ({"lines": "name,bus0,bus1,type,num_parallel,s_nom\nl,a,b,Al/St 240/40 4-bundle 380.0,0,9\n"}, "s_nom: l"),
        ({"snapshots": TWELFTHS, "loads-p_set": None, "links": "name,bus0,bus1,delay\nk,a,b,1\n"}, "not. Links: k"),
    ],
)
def test_a_known_difference_is_a_warning_that_names_the_component(network, files, warning):
    (text,) = gridclear.read_case(network(**files)).warnings
    assert "PyPSA" in text and text.endswith(warning)


def test_a_committable_unit_that_consumes_differs_in_nothing(network):
    assert not gridclear.read_case(network(generators=generators(committable=True, p_min_pu=-1))).warnings


def test_modules_must_make_up_a_committable_unit(network):
    with pytest.raises(gridclear.InputError, match="column p_nom: must be a multiple of p_nom_mod"):
        gridclear.read_case(network(generators=generators(committable=True, p_nom_mod=60)))


MODULES = "name,bus,p_nom,p_nom_mod,p_min_pu,marginal_cost,committable,start_up_cost,shut_down_cost,stand_by_cost"


@pytest.mark.parametrize(
    ("header", "cells", "load", "cost"),
    [
        ("up_time_before", "300,100,0.44,10,True,489,280,656,2", [217, 104, 33, 25, 272, 303], 25235),
        pytest.param(
            "up_time_before,min_up_time,p_nom_extendable,p_nom_max,capital_cost",
            "0,100,0.53,10,True,494,8,368,2,2,True,500,278",
            [179, 315, 65, 314, 117, 151],
            92664,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_modules_are_committed_one_by_one(network, header, cells, load, cost):
    files = {
        "snapshots": ",snapshot\n" + "".join(f"{hour},{hour}\n" for hour in range(6)),
        "generators": f"{MODULES},{header}\nu,a,{cells}\ndear,a,1000,0,0,100{',' * (5 + header.count(','))}\n",
        "loads-p_set": ",d\n" + "".join(f"{hour},{mw}\n" for hour, mw in enumerate(load)),
    }
    result = solved(network(**files), gap=1e-9)
    assert (result.total_cost, result.warnings) == (approx(cost), [])
