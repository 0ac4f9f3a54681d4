"""Reads what a design is asked for, the existing plan, and the lines to choose from."""

from dataclasses import asdict, dataclass, field

import numpy as np

from trigpoint.errors import InvalidInputError, suggestion
from trigpoint.quality.design.criteria import CRITERIA, DEFAULT_WEIGHTS
from trigpoint.server.assembly.loading import Loaded, load_survey
from trigpoint.server.assembly.request import AdjustRequest
from trigpoint.server.bridge.arguments import number, require
from trigpoint.server.bridge.database import scalar
from trigpoint.server.tasks.design.candidates import CandidateOptions, Candidates


@dataclass(frozen=True)
class DesignOptions(CandidateOptions):
    max_ellipse: float | None = None
    weights: dict[str, float] = field(default_factory=dict)
    robustness_last: bool = True
    seed: int = 0
    effort: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.weights.keys() - CRITERIA:
            raise InvalidInputError(
                f'criterion "{name}" is not known', hint=suggestion(name, CRITERIA)
            )
        weights = (DEFAULT_WEIGHTS | self.weights).values()
        require("weights", min(weights) >= 0 < max(weights), "zero or more, and not all zero")
        require("max_ellipse", self.max_ellipse is None or self.max_ellipse > 0, "positive")
        require("seed", self.seed >= 0, "zero or more")
        require("effort", 0 < self.effort <= 100, "over 0 and at most 100")


@dataclass(frozen=True)
class Wishes:
    """The SQL function's own arguments."""

    lines: int | None
    budget: float | None
    max_changes: int | None
    max_drms2: float | None
    max_mde: float | None
    max_length: float | None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value is not None and name in ("budget", "max_changes"):
                require(name, number(name, value) >= 0, "zero or more")
            elif value is not None:
                require(name, number(name, value) > 0, "positive")


@dataclass(frozen=True)
class Inputs:
    options: DesignOptions
    wishes: Wishes
    candidates: Candidates
    pool: Loaded
    """The existing observations, and a planned one for each candidate."""
    existing: Loaded | None
    candidate_digest: str | None


def read(request: AdjustRequest, options: DesignOptions, wishes: Wishes) -> Inputs:
    candidates = Candidates(request.network, options, wishes.max_length)
    pool = load_survey(request, options, True, candidates)
    exists = np.any(pool.survey.observations.ids >= 0)
    existing = load_survey(request, options, True) if exists else None
    digest = scalar(
        "SELECT digest FROM trigpoint._candidate_digest WHERE network = $network",
        network=request.network,
    )
    return Inputs(options, wishes, candidates, pool, existing, digest)
