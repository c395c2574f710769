"""The result tables of Leuthold (2009), as printed. Rows are under the names of gridclear's example cases.

Demand at n1 and n2 is left out where it is 0 throughout.
"""

TABLES = {
    "5.2": """
        Leader's profit, three nodes | 1 2 3 4 5
        competitive   0.0 0.0 0.0 0.0 0.0
        strategic     14.0 20.3 20.3 20.3 12.3
    """,
    "5.3": """
        Three nodes, competitive (c) and strategic (s) | 1c 1s 2c 2s 3c 3s 4c 4s 5c 5s
        output u1   0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 2.0 1.0
        output u2   9.0 7.0 9.0 4.5 9.0 4.5 9.0 4.5 5.0 5.5
        output u3   0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0
        demand d3   9.0 7.0 9.0 4.5 9.0 4.5 9.0 4.5 7.0 6.5
        price n1    1.0 3.0 1.0 5.5 1.0 5.5 1.0 5.5 2.0 3.25
        price n2    1.0 3.0 1.0 5.5 1.0 5.5 1.0 5.5 1.0 3.00
        price n3    1.0 3.0 1.0 5.5 1.0 5.5 1.0 5.5 3.0 3.50
        flow l1     -3.0 -2.3 -3.0 -1.5 -3.0 -1.5 -3.0 -1.5 -1.0 -1.5
        flow l2     6.0 4.7 6.0 3.0 6.0 3.0 6.0 3.0 4.0 4.0
        flow l3     3.0 2.3 3.0 1.5 3.0 1.5 3.0 1.5 3.0 2.5
    """,
    "5.4": """
        Profits on fifteen nodes, in thousands | EBEL EDF EON RWE
        leader competitive   82 140 121 94
        leader strategic     150 1565 121 136
        fringe competitive   542 483 514 529
        fringe strategic     513 547 514 915
    """,
    "5.5": """
        Prices on fifteen nodes | EBELc EBELs EDFc EDFs EONc EONs RWEc RWEs
        price n1   22.0 22.0 22.0 22.0 22.0 22.0 22.0 29.4
        price n2   10.0 10.0 10.0 41.7 10.0 10.0 10.0 10.0
        price n3   10.0 58.4 10.0 22.0 10.0 10.0 10.0 10.0
        price n4   45.0 45.0 45.0 45.0 45.0 45.0 45.0 45.0
        price n5   59.3 45.0 59.3 57.2 59.3 59.3 59.3 58.9
        price n6   22.0 52.1 22.0 30.0 22.0 22.0 22.0 22.0
        price n7   41.3 38.2 41.3 41.2 41.3 41.3 41.3 44.8
    """,
    "5.6": """
        EBEL's outputs | EBELc EBELs
        output n3-EBEL-nuclear   2548 2000
        output n4-EBEL-coal      1000 1000
        output n6-EBEL-nuclear   3000 500
        output n6-EBEL-coal      514 2000
        output n7-EBEL-ccgt      2000 1000
    """,
    "5.7": """
        EDF's outputs | EDFc EDFs
        output n2-EDF-nuclear   54209 31000
        output n2-EDF-hydro     14000 14000
    """,
    "5.8": """
        EON's outputs | EONc EONs
        output n1-EON-nuclear   8000 8000
        output n1-EON-lignite   1000 1000
        output n1-EON-coal      7000 1000
        output n4-EON-coal      3000 1000
        output n4-EON-gas       303 0
    """,
    "5.9": """
        RWE's outputs | RWEc RWEs
        output n1-RWE-nuclear   6000 6000
        output n1-RWE-lignite   11000 2000
    """,
    "6.2": """
        Benders decomposition | 1 2
        output u1    0.0 0.0
        output u2    7.0 6.3
        output u3    0.0 0.7
        demand d3    7.0 7.0
        price n1     3.0 3.0
        price n2     3.0 3.0
        price n3     3.0 3.0
        flow l1      -2.3 -2.3
        flow l2      4.7 4.7
        flow l3      2.3 2.3
        profit       14.0 12.6
        iterations   7 4
    """,
    "6.3": """
        Test 1 by iteration | 1 2 3 4 5 6 7
        output u1       0.0 15.0 0.8 0.0 0.0 0.0 0.0
        output u2       0.0 15.0 15.0 8.7 7.3 7.0 7.0
        multiplier u1   -3.0 16.0 6.5 7.4 4.6 4.0 0.1
        multiplier u2   -3.0 16.0 6.5 7.4 4.6 4.0 0.1
        lower_bound     -100000 -45.0 -30.8 -17.4 -14.6 -14.0 -14.0
        upper_bound     0.0 225.0 36.5 -2.4 -12.5 -13.9 -14.0
        profit          0.0 -225.0 -36.5 2.4 12.5 13.9 14.0
    """,
    "6.4": """
        Test 2 by iteration | 1 2 3 4
        output u1       0.0 10.0 0.8 0.0
        output u2       0.0 10.0 10.0 6.3
        multiplier u1   -3.0 9.3 3.2 -3.0
        multiplier u2   -3.0 9.3 3.2 -3.0
        lower_bound     -100000 -30.0 -20.8 -12.6
        upper_bound     0.0 83.3 7.3 -12.6
        profit          0.0 -83.3 -7.3 12.6
    """,
    "6.6": """
        Further tests of Benders decomposition | 3 4 5 6 7 8 9
        output u1    0.00 0.00 0.00 0.00 0.78 1.50 0.00
        output u2    8.87 8.90 5.00 0.00 6.98 7.37 0.00
        output u3    0.00 0.00 3.87 9.00 0.00 0.00 6.00
        demand d2    0.00 0.00 0.00 0.00 0.20 0.00 0.00
        demand d3    8.87 8.90 8.87 9.00 7.56 8.87 6.00
        price n1     1.13 1.10 1.13 1.00 4.08 1.13 7.00
        price n2     1.13 1.10 1.13 1.00 0.80 1.13 1.00
        price n3     1.13 1.10 1.13 1.00 2.44 1.13 4.00
        flow l1      -2.96 -2.97 -2.96 -3.00 -2.00 -1.96 -2.00
        flow l2      5.91 5.93 5.91 6.00 4.78 5.41 4.00
        flow l3      2.96 2.97 2.96 3.00 2.78 3.46 2.00
        profit       1.15 0.89 0.65 0.00 0.81 0.96 0.00
        iterations   5 5 2 2 20 12 4
    """,
    "6.8": """
        Enumeration of whole outputs | 1 2
        output u1   0.0 0.0
        output u2   7.0 7.0
        output u3   0.0 0.0
        demand d3   7.0 7.0
        price n1    3.0 3.0
        price n2    3.0 3.0
        price n3    3.0 3.0
        flow l1     -2.3 -2.3
        flow l2     4.7 4.7
        flow l3     2.3 2.3
        profit      14.0 14.0
    """,
    "6.9": """
        Benders decomposition with whole outputs | 1 2
        output u1   0.0 0.0
        output u2   7.0 6.0
        output u3   0.0 0.0
        demand d3   7.0 7.0
        price n1    3.0 3.0
        price n2    3.0 3.0
        price n3    3.0 3.0
        flow l1     -2.3 -2.3
        flow l2     4.7 4.7
        flow l3     2.3 2.3
        profit      14.0 12.0
    """,
    "6.10": """
        Test 1 with whole outputs, by iteration | 1 2 3 4 5
        output u1       0.0 15.0 0.0 0.0 0.0
        output u2       0.0 15.0 15.0 8.0 7.0
        multiplier u1   -3.0 16.0 6.0 6.0 4.0
        multiplier u2   -3.0 16.0 6.0 6.0 4.0
        lower_bound     -100000 -45.0 -30.0 -16.0 -14.0
        upper_bound     0.0 225.0 30.0 -8.0 -14.0
        profit          0.0 -225.0 -30.0 8.0 14.0
    """,
    "6.11": """
        Test 2 with whole outputs, by iteration | 1 2 3 4
        output u1       0.0 10.0 0.0 0.0
        output u2       0.0 10.0 10.0 6.0
        multiplier u1   -3.0 9.3 2.7 -3.0
        multiplier u2   -3.0 9.3 2.7 -3.0
        lower_bound     -100000 -30.0 -20.0 -11.3
        upper_bound     0.0 83.3 3.3 -12.0
        profit          0.0 -83.3 -3.3 12.0
    """,
    "B.9": """
        Profits on fifteen nodes without line limits, in thousands | EBEL EDF EON RWE
        leader competitive   72 1006 98 94
        leader strategic     72 1111 98 94
        fringe competitive   1310 376 1296 1288
        fringe strategic     1310 1032 1296 1288
    """,
}

_AT_THE_KINK = "The last outputs lie on a kink of the leader's revenue, where the multiplier is not unique."
WHY_CELLS_DIFFER = {
    "5.6": "The printed 2,000 MW exceed that unit's capacity in Table B.8. Profits and prices are as published.",
    "5.7": "The printed output does not follow from the printed data; an independent model also gives 52,552.",
    "5.8": "Units at the margin tie with the fringe's, so outputs are not unique. The printed 3,000 exceed a capacity.",
    "6.3": _AT_THE_KINK,
    "6.6": "The count of iterations depends on the stopping rule.",
    "6.9": "The printed outputs fall short of demand. Table 6.11 has the 1.0.",
    "6.10": _AT_THE_KINK,
    "B.9": "It is 1,032.8, which the table cuts off.",
}
