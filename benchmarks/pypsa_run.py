"""The peer's side of the comparisons: read a network, optimise it with HiGHS, write it. Prints the objective.

Usage: pypsa_run.py FOLDER OUTPUT [losses | secure LINE...]
"""

import logging
import sys

import pandas as pd
import pypsa


def main() -> None:
    logging.disable(logging.WARNING)
    folder, output, *variant = sys.argv[1:]
    network = pypsa.Network(folder)
    quiet = {"solver_name": "highs", "log_to_console": False}
    if variant[:1] == ["secure"]:
        network.optimize.optimize_security_constrained(branch_outages=pd.Index(variant[1:]), **quiet)
    else:
        network.optimize(transmission_losses=3 if variant else 0, **quiet)
    network.export_to_netcdf(output)
    print(network.objective)


if __name__ == "__main__":
    main()
