"""Controllable HVDC links. Zonal markets use them too."""

from dataclasses import dataclass

import numpy as np

from gridclear import Audit, Case, Expression, Model, Result, Solution
from gridclear.arrays import Array
from gridclear.plugins.market import at_nodes


@dataclass(frozen=True)
class _Links:
    start: Array
    end: Array
    least: Array
    most: Array
    efficiency: Array
    cost: Array

    @classmethod
    def of(cls, case: Case) -> "_Links":
        most, least = case.values("links", "capacity"), case.values("links", "min_flow")
        start, end = (case.positions("links", name) for name in ("from_node", "to_node"))
        return cls(
            start,
            end,
            np.where(np.isnan(least), -most, least),
            most,
            case.column("links", "efficiency"),
            case.values("links", "marginal_cost"),
        )

    @property
    def two_part(self) -> Array:
        """Where losses or costs make the direction matter, each direction has a variable."""
        mask: Array = (self.efficiency < 1) | (self.cost > 0)
        return mask

    def ranges(self) -> dict[str, tuple[Array, Array]]:
        forward = np.where(self.two_part, np.maximum(self.least, 0), self.least), self.most
        return {
            "forward": forward,
            "backward": (np.zeros_like(self.most), np.where(self.two_part, np.maximum(-self.least, 0), 0.0)),
        }


def add_links(model: Model) -> Expression:
    """Returns what the links deliver to each node."""
    links, nodes = _Links.of(model.case), model.case.count("nodes")
    forward, backward = (
        model.add_variables(
            f"link_{way}", "links", lower=lower, upper=upper, where=(lower != 0) | (upper != 0), limit="link"
        )
        for way, (lower, upper) in links.ranges().items()
    )
    if links.cost.any():
        model.add_cost("links", model.hours * links.cost * (forward + backward), "links")
    return (links.efficiency * backward - forward).sum_by(links.start, nodes) + (
        links.efficiency * forward - backward
    ).sum_by(links.end, nodes)


def tabulate(solution: Solution, result: Result) -> None:
    model = solution.model
    if not model.case.count("links"):
        return
    links = _Links.of(model.case)
    forward = solution.value("link_forward")
    backward = solution.value("link_backward")
    ways = {way: f"link_{way}" for way in ("forward", "backward")}
    result.add(
        "links",
        flow=forward - backward,
        forward=forward,
        backward=backward,
        loss=(1 - links.efficiency) * (forward + backward),
        shadow_price=np.maximum(
            *(np.where(np.abs(solution.value(v)) > 1e-6, np.abs(solution.reduced_cost(v)), 0.0) for v in ways.values())
        )
        / model.hours,
        **{
            f"shadow_cost_{way}": solution.shadow_cost(name, ["balance"], ["links"]) / model.hours
            for way, name in ways.items()
        },
    )
    if (burning := (np.minimum(forward, backward) > 1e-3).any(axis=0)).any():
        result.summary["notes"].append(
            "links that send both ways at once, burning energy at prices of zero or less: "
            f"{', '.join(model.case.ids('links')[burning][:10])}"
        )


def verify(result: Result, audit: Audit) -> Array:
    """Returns what the links deliver to each node."""
    case, links = result.case, _Links.of(result.case)
    sent = {way: result.array("links", way) for way in ("forward", "backward")}
    audit.equal("link flows", result.array("links", "flow"), sent["forward"] - sent["backward"], "links")
    price = result.array("nodes", "price")
    for (way, (lower, upper)), source, sink in zip(
        links.ranges().items(), (links.start, links.end), (links.end, links.start), strict=True
    ):
        audit.between(f"link limits, {way}", sent[way], lower, upper, "links")
        if result.prices_support_dispatch:
            gain = (
                links.efficiency * price[:, sink]
                - price[:, source]
                - links.cost
                - result.array("links", f"shadow_cost_{way}")
            )
            audit.no_better_choice(
                f"prices support links, {way}", sent[way], lower, upper, gain, "links", scale=price[:, sink]
            )
    at_start = at_nodes(case, "links", links.efficiency * sent["backward"] - sent["forward"], "from_node")
    delivered: Array = at_start + at_nodes(
        case, "links", links.efficiency * sent["forward"] - sent["backward"], "to_node"
    )
    return delivered
