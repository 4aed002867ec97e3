"""How hard the sampler works, and when it may stop."""

from pydantic import Field

from sirest.data.source import Strict


class SamplerSettings(Strict):
    """The `[sampler]` table of a settings file."""

    seed: int = Field(0, ge=0)
    ensembles: int = Field(4, ge=4, le=64)
    walkers: int = Field(256, ge=16, le=4096)
    particles: int = Field(3000, ge=200, le=100_000)
    components: int = Field(24, ge=2, le=256)
    min_ess: int = Field(2000, ge=100, le=200_000)
    max_r_hat: float = Field(1.01, gt=1)
    max_evidence_error: float = Field(0.05, gt=0)
    max_calls: int = Field(20_000_000, ge=1)
