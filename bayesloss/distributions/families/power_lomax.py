from bayesloss.distributions.families.burr12 import Burr12


class PowerLomax(Burr12):
    """Power Lomax distribution: `Burr12` under another name."""

    _paper_names = {"alpha": "power", "beta": "shape", "lam": "scale ** shape"}
