"""The [[features]] of a swarm study."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qdot.arrays import Floats
from qdot.errors import InputError, unknown
from qdot.genomes.features import FeatureSpec
from qdot.genomes.swarm.flow import Flow
from qdot.transport.scenario import Scenario

DEFAULT_SHARE = 0.9


class SwarmFeature(FeatureSpec):
    kind: Literal["peak", "arrival", "through", "spread"]
    share: float = Field(default=DEFAULT_SHARE, gt=0, le=1)
    region: str | None = None

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        for key, kind in ("share", "arrival"), ("region", "through"):
            if key in self.model_fields_set and self.kind != kind:
                raise ValueError(f'{key} belongs with kind = "{kind}". Drop it.')
        if self.kind == "through" and self.region is None:
            raise ValueError('add region = "...": a mark on the floor, or one of [swarm.regions].')
        return self

    def check(self, scenario: Scenario) -> None:
        if self.region is None or self.region in scenario.regions:
            return
        if not scenario.regions:
            raise InputError(f"there is no region {self.region!r}. Add it to [swarm.regions].")
        raise InputError(unknown("region", self.region, scenario.regions))

    def measure(self, flow: Flow) -> float:
        if self.region is not None:
            return flow.through(flow.scenario.regions[self.region])
        if self.kind == "arrival":
            return flow.arrival(self.share)
        return flow.peak() if self.kind == "peak" else flow.spread()

    def likely_range(self, scenario: Scenario, seen: Floats, cap: float) -> tuple[float, float]:
        """Somewhat wider than the values `seen`, but no wider than this kind can be."""
        if self.kind == "through":
            return 0, 1
        # A binding cap is met only to within the tolerance.
        most = {"peak": 1.001 * cap, "arrival": scenario.steps - 1}.get(self.kind, np.inf)
        seen = seen[seen > 0 if self.log else seen >= 0]
        low, high = (seen.min(), seen.max()) if len(seen) else (cap, cap)
        if self.kind == "peak":
            return 0.9 * low, most
        margin = (high - low) / 2 or high / 2 or 1
        return max(low - margin, low / 2 if self.log else 0), min(high + margin, most)
