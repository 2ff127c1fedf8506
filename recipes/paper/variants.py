"""The ways of fitting that Hori, Watanabe and Nakamura (2010) compare, and our beams for them."""

from pathlib import Path
from typing import NamedTuple

BEAMS = (6.0, 7.0, 8.0, 9.0)
ALL = ("arc", "node", "isym")


class Variant(NamedTuple):
    features: tuple[str, ...] = ("arc",)
    risk: str = "arc"
    lattice: str = "raw"
    """Or "pruned", or "1-best"."""
    every: int = 1
    """Fit on one utterance in this many."""

    @property
    def ahead(self) -> bool:
        return "ahead" in self.features

    @property
    def evidence(self) -> tuple[str, bool, str, int]:
        """Variants that agree in this are fitted from the same sums."""
        return self.risk, self.ahead, self.lattice, self.every

    @property
    def name(self) -> str:
        return f"{'+'.join(self.features)}.{self.risk}.{self.lattice}.{self.every}"

    def path(self, work: Path, beam: float) -> Path:
        return work / "variants" / f"{self.name}.{beam:g}.npz"


FIGURE_1 = {
    "frame risk": Variant(ALL, "frame"),
    "arc risk": Variant(ALL),
    "arc risk, look-ahead": Variant((*ALL, "ahead")),
}

# Each row with the paper's word accuracies, from its narrowest beam to its widest.
PAPER_PLAIN = (68.0, 74.7, 77.7, 79.3)
TABLE_1 = {
    "arc": (Variant(("arc",)), (75.2, 77.9, 79.1, 80.0)),
    "node": (Variant(("node",)), (75.5, 77.9, 79.3, 79.8)),
    "isym": (Variant(("isym",)), (73.0, 77.0, 78.7, 79.8)),
    "arc, node": (Variant(("arc", "node")), (76.1, 78.4, 79.5, 80.0)),
    "arc, isym": (Variant(("arc", "isym")), (75.3, 77.9, 79.2, 79.9)),
    "node, isym": (Variant(("node", "isym")), (75.2, 77.8, 79.2, 79.8)),
    "arc, node, isym": (Variant(ALL), (76.3, 78.4, 79.5, 79.9)),
}
TABLE_2 = {
    "raw lattices": (Variant(every=3), (75.2, 77.9, 79.1, 80.0)),
    "pruned lattices": (Variant(lattice="pruned", every=3), (74.4, 77.3, 78.8, 79.8)),
    "1-best": (Variant(lattice="1-best", every=3), (74.0, 77.2, 78.9, 79.8)),
    "raw, 3 × the audio": (Variant(), (76.2, 78.3, 79.3, 79.9)),
    "… and all features": (Variant(ALL), (76.9, 78.6, 79.5, 80.0)),
}
VARIANTS = list(
    dict.fromkeys([*FIGURE_1.values(), *(v for v, _ in [*TABLE_1.values(), *TABLE_2.values()])])
)
