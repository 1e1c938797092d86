"""What a generator's ONNX file says about itself. docs/generators.md lists the keys."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

from .images import MAX_FACIES

DISTRIBUTIONS = ("uniform", "normal")


@dataclass(frozen=True)
class Metadata:
    #: None for a continuous generator.
    facies: int | None
    latent_distribution: str = "uniform"
    credit: str = ""
    training: dict[str, Any] = field(default_factory=dict)

    def to_properties(self) -> dict[str, str]:
        return {
            "asmc.facies": str(self.facies or "continuous"),
            "asmc.latent_distribution": self.latent_distribution,
            "asmc.credit": self.credit,
            "asmc.training": json.dumps(self.training),
        }

    @classmethod
    def from_properties(cls, properties: dict[str, str]) -> Self | None:
        """None for a file from another tool. Raises ValueError for values that asmc would refuse."""
        if "asmc.facies" not in properties:
            return None
        facies = None if properties["asmc.facies"] == "continuous" else int(properties["asmc.facies"])
        distribution = properties.get("asmc.latent_distribution", "uniform")
        training = json.loads(properties.get("asmc.training", "{}"))
        if facies not in (None, *range(2, MAX_FACIES + 1)) or distribution not in DISTRIBUTIONS:
            raise ValueError("unknown facies or latent distribution")
        if not isinstance(training, dict):
            raise ValueError("asmc.training is not a JSON object")
        return cls(facies, distribution, properties.get("asmc.credit", ""), training)
