"""surge-py's side of pglib_opf.py: read a MATPOWER file and solve its DC optimal power flow. Prints the objective.

surge-py 0.1.9 is licensed for non-commercial use only. It needs Python 3.12 and a HiGHS library:

    micromamba create -p DIR -c conda-forge python=3.12 highs pip
    DIR/bin/pip install surge-py==0.1.9
    HIGHS_LIB_DIR=DIR/lib python pglib_opf.py --surge DIR/bin/python
"""

import sys

if __name__ == "__main__":
    import surge

    print(surge.solve_dc_opf(surge.load(sys.argv[1])).total_cost)
