"""A model as a `pyscipopt.Model` with readable names, and as a solver file."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gridclear.errors import GridclearError
from gridclear.files.atomic import atomic_file
from gridclear.modelling.blocks import Block
from gridclear.modelling.model import Model
from gridclear.solvers.scip import ScipProblem, load

_LONGEST_LABEL = 70  # Three of them stay within the 255 characters that LP files allow.


def safe_label(text: str) -> str:
    """Text that no LP or MPS reader can take for syntax. Different texts stay different."""
    safe = re.sub(r"[^A-Za-z0-9_.]", lambda match: "".join(f"#{byte:02x}" for byte in match[0].encode()), text)
    if len(safe) > _LONGEST_LABEL:
        safe = f"{safe[: _LONGEST_LABEL - 13]}~{hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return safe


def _names(blocks: Iterable[Block]) -> list[str]:
    names = []
    for block in blocks:
        # A reader takes a leading digit, point or `e` for part of a number.
        stem = re.sub(r"^(?=[0-9._eE]|inf|nan)", "_", safe_label(block.name))
        names += [
            f"{stem}({','.join(safe_label(part) for part in label if part is not None)})" for label in block.labels()
        ]
    return names


def scip_model(model: Model) -> ScipProblem:
    problem = load(model.program(), _names(model.variables.values()), _names(model.constraints.values()))
    if model.extend_scip:
        cells = np.append(problem.variables, 0.0)
        model.extend_scip(problem.scip, {name: cells[block.index] for name, block in model.variables.items()})
    return problem


def write_model(model: Model, path: str | Path) -> None:
    path = Path(path)
    if path.suffix not in (".lp", ".mps", ".cip"):
        raise GridclearError(f"cannot export to {path.name}: the name must end in .lp, .mps or .cip")
    scip = scip_model(model).scip
    with atomic_file(path) as staging:
        scip.writeProblem(str(staging), verbose=False)
