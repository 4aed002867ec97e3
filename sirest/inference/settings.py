"""How hard the sampler works, and when it may stop."""

from typing import Literal

from pydantic import Field

from sirest.reading.options import Strict


class SamplerSettings(Strict):
    """The `[sampler]` table of a settings file."""

    seed: int = Field(default=0, ge=0)
    ensembles: int = Field(default=4, ge=4, le=64)
    walkers: int = Field(default=256, ge=16, le=4096)
    particles: int = Field(default=3000, ge=200, le=100_000)
    components: int = Field(default=24, ge=2, le=256)
    min_ess: int = Field(default=2000, ge=100, le=200_000)
    max_r_hat: float = Field(default=1.01, gt=1)
    max_evidence_error: float = Field(default=0.05, gt=0)
    max_missed: float = Field(default=0.003, gt=0, lt=1)
    max_calls: int = Field(default=20_000_000, ge=1)
    exact_below: float = Field(default=0.5, ge=0, le=1)
    start: Literal["prior", "mode"] = "prior"
    analysed_draws: int | None = Field(default=None, ge=100, le=20_000)
