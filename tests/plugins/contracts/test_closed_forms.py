"""Contracts in games, against first-order conditions that are solved here by hand."""

import numpy as np
import pytest
from cases import case, refused, solved, table, values
from pytest import approx

import gridclear

pytestmark = pytest.mark.slow

HEADER = "id,firm,kind,node,from_node,to_node,quantity,price"
UNITS = "id,node,capacity,marginal_cost,firm"
LEADERS = [
    ("mpec_disjunctive", {}),
    ("mpec_disjunctive", {"complementarity": "sos1"}),
    ("mpec_disjunctive", {"complementarity": "big_m"}),
    ("mpec_disjunctive", {"step": 5, "revenue": "levels"}),
    ("mpec_disjunctive", {"step": 5, "revenue": "binary"}),
    ("benders", {}),
    ("benders", {"method": "enumeration", "step": 5}),
]
BACKSTOP = "backstop,a,100,100,fringe"
"""It never runs. It keeps the price at the demand's intercept when nothing is sold."""
MONOPOLY = case(generators=f"{UNITS}; l,a,100,10,L; {BACKSTOP}", demands="id,intercept,slope; d,100,1")
DUOPOLY = MONOPOLY.replace(generators=table(f"{UNITS}; A,a,200,10,A; B,a,200,16,B; {BACKSTOP}"))
TWINS = DUOPOLY.with_columns("generators", marginal_cost=[10, 10, 100])


def holding(market, *rows):
    return market.replace(contracts=table("; ".join([HEADER, *rows])))


def lead(market, plugin="mpec_disjunctive", add=(), options=None, **settings):
    return solved(market, add=[plugin, *add], options={plugin: {"leader": "L", **settings}, **(options or {})})


def profits(result):
    return result.firms.set_index("firm")["profit"].to_dict()


def hedged_monopoly(sold, strike):
    """(100 - q)(q - f) - 10q + strike·f peaks where 90 - 2q + f = 0. Returns output, price and profit."""
    output = (90 + sold) / 2
    price = 100 - output
    return output, price, (price - 10) * output + (strike - price) * sold


def hedged_oligopoly(costs, sold):
    """Allaz and Vila's spot stage. Each firm has p - c = q - f, and with p = 100 - Σq these add up to the price."""
    costs, sold = np.array(costs), np.array(sold)
    price = (100 + costs.sum() - sold.sum()) / (len(costs) + 1)
    return price - costs + sold, price


@pytest.mark.parametrize(("plugin", "options"), LEADERS)
@pytest.mark.parametrize(("kind", "sold"), [("forward", 30), ("retail", 100), ("forward", -20)])
def test_a_leader_marks_up_its_net_position_alone(kind, sold, plugin, options):
    """Beyond 90 MW it is a net buyer, and sells below its cost."""
    output, price, profit = hedged_monopoly(sold, 40)
    result = lead(holding(MONOPOLY, f"f,L,{kind},a,,,{sold},40"), plugin, **options)
    assert [*values(result, "generators", "output", "l"), result.price_mean] == approx([output, price], abs=0.02)
    assert (result.leader_profit, profits(result)["L"]) == approx([profit] * 2, rel=2e-4)
    assert result.competitive_leader_profit == approx((40 - 10) * sold)
    assert "leader_other_income" not in result.summary


def test_classic_benders_sees_the_position():
    """From an output of 0 it would stall, with contracts or without."""
    market = holding(MONOPOLY, "f,L,forward,a,,,30,40").with_columns("generators", min_output=[5, 0])
    result = lead(market, "benders", method="classic", step=5)
    assert result.leader_profit == approx(hedged_monopoly(30, 40)[2])


def test_the_strike_moves_profit_and_nothing_else():
    low, high = (lead(holding(MONOPOLY, f"f,L,forward,a,,,30,{strike}")) for strike in (0, 1000))
    assert high.leader_profit - low.leader_profit == approx(30 * 1000)
    assert (high.status, high.leader_profit_bound) == ("optimal", approx(high.leader_profit))
    assert (high.welfare, high.total_cost, high.price_mean) == approx((low.welfare, low.total_cost, low.price_mean))


def test_only_a_cartels_own_contracts_count():
    market = holding(MONOPOLY, "f,L,forward,a,,,30,40", "r,Shop,retail,a,,,20,40")
    assert lead(market).leader_profit == approx(hedged_monopoly(30, 40)[2])
    assert lead(market, leader="L,Shop").leader_profit == approx(hedged_monopoly(50, 40)[2])


@pytest.mark.parametrize("game", ["cournot", "epec"])
@pytest.mark.parametrize("sold", [(20, 0), (25, 10), (-10, 60)])
def test_a_duopoly_with_a_forward_and_retail_load(sold, game):
    market = holding(DUOPOLY, f"f,A,forward,a,,,{sold[0]},40", f"r,B,retail,a,,,{sold[1]},55")
    result = solved(market, add=[game], options={"epec": {"tolerance": 1e-7}} if game == "epec" else {})
    output, price = hedged_oligopoly([10, 16], sold)
    earned = (price - np.array([10, 16])) * output + (np.array([40, 55]) - price) * sold
    assert result.equilibrium
    assert [*values(result, "generators", "output"), result.price_mean] == approx([*output, 0, price], abs=0.02)
    assert values(result, "firms", "profit")[:2] == approx(earned, abs=1)
    if game == "epec":
        assert values(result, "deviations", "profit") == approx(values(result, "firms", "profit")[:2])


def test_allaz_and_vilas_forward_sales_are_a_best_response():
    """With the forward price equal to the spot price, A earns (90 - f - g)(90 + 2f - g)/9 against g. That peaks at
    f = (90 - g)/4, so both sell 18 forward and produce 36, at a price of 28.
    """

    def outcome(sold):
        price = hedged_oligopoly([10, 10], [sold, 18])[1]
        return solved(holding(TWINS, f"f,A,forward,a,,,{sold},{price}", f"g,B,forward,a,,,18,{price}"), add=["cournot"])

    assert [*values(outcome(18), "generators", "output"), outcome(18).price_mean] == approx([36, 36, 0, 28], abs=1e-4)
    assert [profits(outcome(sold))["A"] for sold in (15, 18, 21)] == approx([646, 648, 646])


@pytest.mark.parametrize("game", ["cournot", "epec"])
def test_firms_that_have_sold_their_competitive_output_set_the_competitive_price(game):
    twins = holding(TWINS, "f,A,retail,a,,,50,30", "g,B,retail,a,,,40,30")
    result = solved(twins, add=[game])
    assert (result.equilibrium, result.price_mean) == (True, approx(10, abs=0.1))


def import_pocket(leader_at, *rows):
    """Joskow and Tirole's two nodes: a full line of 20 MW from a north at cost 5 to a south with p = 100 - q."""
    market = case(
        nodes="id,zone; n,N; s,S",
        lines="id,from_node,to_node,reactance,capacity; ns,n,s,0.1,20",
        generators=f"{UNITS}; l,{leader_at},100,10,L; north,n,500,5,fringe",
        demands="id,node,intercept,slope; d,s,100,1",
        transfer_capacities="from_zone,to_zone,capacity; N,S,20",
    )
    return holding(market, *rows)


@pytest.mark.parametrize(("plugin", "options"), [*LEADERS, ("epec", {})])
@pytest.mark.parametrize("held", [10, 20, -10])
def test_rights_into_a_monopolists_pocket_raise_its_price(held, plugin, options):
    """With p = 80 - q, it earns (p - 10)q + k(p - 5 - 3), which peaks where 70 - 2q - k = 0."""
    market = import_pocket("s", f"t,L,transmission_right,,n,s,{held},3").replace(transfer_capacities=None)
    result = solved(market, add=["epec"]) if plugin == "epec" else lead(market, plugin, **options)
    output = (70 - held) / 2
    price = 80 - output
    assert values(result, "nodes", "price") == approx([5, price], abs=0.02)
    assert profits(result)["L"] == approx((price - 10) * output + held * (price - 8), rel=2e-4)


def test_a_right_between_zones_works_as_between_nodes():
    result = lead(import_pocket("s", "t,L,transmission_right,,n,s,10,3"), add=["ntc"])
    assert values(result, "nodes", "price") == approx([5, 50], abs=0.02)


def test_a_right_inside_a_uniform_zone_changes_no_output():
    market = holding(
        MONOPOLY.replace(nodes=table("id; a; b")), "t,L,transmission_right,,b,a,20,3", "f,L,forward,b,,,30,40"
    )
    result = lead(market.replace(lines=table("id,from_node,to_node,reactance,capacity; l,a,b,1,1")), add=["uniform"])
    assert result.leader_profit == approx(hedged_monopoly(30, 40)[2] - 20 * 3)


def test_cournot_says_that_a_right_within_an_area_changes_no_output():
    market = import_pocket("s", "t,L,transmission_right,,n,s,10,3").replace(transfer_capacities=None)
    result = solved(market, add=["cournot"])
    assert values(result, "nodes", "price") == approx([5, 45])
    assert profits(result)["L"] == approx(35 * 35 + 10 * (40 - 3))
    assert any("the rights t change its profit but not its output" in note for note in result.notes)


def test_under_cournot_a_right_across_a_closed_border_is_two_forwards():
    """A has in effect sold 20 at home. What it has bought abroad, where it owns nothing, changes no price."""
    market = case(
        generators=f"{UNITS}; A,a,200,10,A; B,b,200,10,B",
        demands="id,node,intercept,slope; da,a,100,1; db,b,100,1",
    )
    result = solved(holding(market, "t,A,transmission_right,,a,b,20,0"), add=["cournot"])
    assert values(result, "nodes", "price") == approx([hedged_monopoly(20, 0)[1], hedged_monopoly(0, 0)[1]])
    assert result.equilibrium
    assert not [note for note in result.notes if "rights" in note]


GAMES = ("mpec_disjunctive", "benders", "cournot", "epec")


@pytest.mark.parametrize(
    ("game", "windows"),
    [
        *((game, {}) for game in GAMES),
        *((game, {"rolling": {"window": 8, "lookahead": 1}}) for game in GAMES),
        ("cournot", {"chunks": {"periods": 4}}),
    ],
)
def test_series_over_periods_of_unequal_length_and_weight(game, windows, tmp_path):
    sold, strike = np.tile([30, 0, 70, -20, 10, 45], 2), np.tile([40, 99, 20, -5], 3)
    duration, weight = np.tile([2, 0.5, 1, 4], 3), np.tile([3, 1, 2], 4)
    hours = duration * weight
    market = holding(MONOPOLY, "f,L,forward,a,,,,").replace(
        {"contracts.quantity": {"f": sold}, "contracts.price": {"f": strike}},
        periods={"id": range(12), "duration": duration, "weight": weight},
    )
    leader = {} if game in ("cournot", "epec") else {"leader": "L"}
    result = solved(market, add=[game, *windows], options={game: leader, **windows})
    _, price, profit = hedged_monopoly(sold, strike)
    assert not windows or len(result["windows" if "rolling" in windows else "chunks"]) > 1
    assert values(result, "nodes", "price") == approx(price, abs=0.02)
    assert profits(result)["L"] == approx(hours @ profit)
    if leader:
        assert (result.leader_profit, result.competitive_leader_profit) == approx(
            (hours @ profit, hours @ (sold * (strike - 10)))
        )
    result.write(tmp_path / "result")
    assert gridclear.verify(tmp_path / "result")


PIVOTAL = case(generators=f"{UNITS}; l,a,200,10,L; f,a,20,30,fringe", demands="id,quantity; d,100")


def test_a_pivotal_leader_that_has_sold_what_is_needed_of_it_has_a_finite_profit():
    """At 80 MW it could ask any price, and would pay it. So it serves all, at the fringe's cost."""
    result = lead(holding(PIVOTAL, "f,L,forward,a,,,90,40"))
    assert (result.status, result.leader_profit) == ("optimal", approx(90 * 40 + 10 * 30 - 100 * 10))


def test_a_net_buyer_that_can_push_the_price_down_at_will_is_told_the_cure():
    market = holding(PIVOTAL, "f,L,forward,a,,,120,40")
    result = gridclear.solve(market, add=["mpec_disjunctive"], options={"mpec_disjunctive": {"leader": "L"}})
    assert (result.status, "mpec_disjunctive.nonnegative_prices" in result.notes[0]) == ("unbounded", True)
    assert lead(market, nonnegative_prices=True).leader_profit == approx(120 * 40 - 100 * 10)


def test_a_sole_seller_that_has_bought_forward_can_corner_the_market():
    """When it sells nothing, any price above the demand's intercept clears."""
    market = holding(MONOPOLY.replace(generators=table(f"{UNITS}; l,a,100,10,L")), "f,L,forward,a,,,-20,40")
    result = gridclear.solve(market, add=["mpec_disjunctive"], options={"mpec_disjunctive": {"leader": "L"}})
    assert (result.status, "nobody else sells: set mpec_disjunctive.price_cap" in result.notes[0]) == (
        "unbounded",
        True,
    )
    capped = lead(market, price_cap=500)
    assert (capped.leader_profit, capped.leader_profit_pessimistic) == approx((20 * (500 - 40), 20 * (100 - 40)))


@pytest.mark.parametrize(("game", "options"), [("mpec_disjunctive", {"leader": "L"}), ("epec", {})])
def test_a_leaders_contract_at_a_null_price_is_refused(game, options):
    market = holding(MONOPOLY.replace(nodes=table("id; a; alone")), "f,L,forward,a,,,5,1", "g,L,forward,alone,,,5,1")
    with pytest.raises(gridclear.InputError, match="row 2, column id: 'g' settles at a null price"):
        gridclear.solve(market, add=[game], options={game: options})


@pytest.mark.parametrize("game", ["cournot", "epec"])
def test_a_holder_without_assets_is_no_player(game):
    market = holding(DUOPOLY, "r,Shop,retail,a,,,30,50")
    result = solved(market, add=[game])
    assert values(result, "deviations", "firm") == ["A", "B"]
    assert profits(result)["Shop"] == approx(30 * (50 - 42), rel=0.01)
    assert "'Shop' holds only contracts" in refused(market, add=[game], options={game: {"firms": "A,Shop"}})


def test_discrete_revenue_is_proven_for_a_leader_that_is_short():
    """It earns (100 - q)(q - 100) - 10 q, which is highest at q = 95."""
    result = lead(holding(MONOPOLY, "c,L,retail,a,,,100,0"), revenue="levels", step=5)
    assert (result.status, result.leader_profit) == ("optimal", approx(-975))
