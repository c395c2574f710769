"""Writes plugins/report/outlines.parquet, the borders and coasts of the report's maps.

    python make_outlines.py countries-50m.json

The input is from the npm package world-atlas 2.0.2: Natural Earth 4.1.0 at 1:50 million, which is in the public domain.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

TARGET = Path(__file__).parents[1] / "plugins" / "report" / "outlines.parquet"

if __name__ == "__main__":
    topology = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    arcs = [np.cumsum(steps, axis=0) for steps in topology["arcs"]]
    degrees = np.vstack(arcs) * topology["transform"]["scale"] + topology["transform"]["translate"]
    x, y = np.round(100 * degrees).astype(np.int32).T
    outline = np.repeat(np.arange(len(arcs), dtype=np.int32), [len(arc) for arc in arcs])
    frame = pd.DataFrame({"outline": outline, "x": x, "y": y})
    encoding = dict.fromkeys(frame.columns, "DELTA_BINARY_PACKED")
    frame.to_parquet(TARGET, index=False, compression="zstd", use_dictionary=False, column_encoding=encoding)
