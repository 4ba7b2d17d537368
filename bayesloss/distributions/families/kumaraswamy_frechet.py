from typing import Any, Self

from bayesloss.distributions.families.exponentiated_frechet import ExponentiatedFrechet


class KumaraswamyFrechet(ExponentiatedFrechet):
    """Kumaraswamy-Fréchet distribution: `ExponentiatedFrechet` under another name.

    The printed ``a`` only rescales x. It is merged into ``scale``, and reported as 1.
    """

    @classmethod
    def _from_paper(cls, a: Any, b: Any, beta: Any, lam: Any) -> Self:
        return cls(beta * a ** (1 / lam), lam, b)

    @property
    def paper_params(self) -> dict[str, Any]:
        return {"a": 1.0, "b": self.power, "beta": self.scale, "lam": self.shape.value}
