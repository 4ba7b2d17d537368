from typing import Any, Self

from bayesloss.distributions.families.burr12 import Burr12


class PowerLomax(Burr12):
    """Power Lomax distribution: `Burr12` under another name."""

    @classmethod
    def _from_paper(cls, alpha: Any, beta: Any, lam: Any) -> Self:
        return cls(lam ** (1 / beta), beta, alpha)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"alpha": self.power, "beta": self.shape.value, "lam": self.scale**self.shape}
