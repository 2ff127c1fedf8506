"""What a fit gained, in words."""

from typing import Any

from leanbeam.decoder.pruning import Pruning
from leanbeam.training.report import markdown, percent


def describe(pruning: Pruning) -> str:
    report = pruning.report
    held = report["held_back"]
    points = [*(("plain", point) for point in held["plain"]), ("learned", held["learned"])]
    rows = [("Pruning", "Beam", "Words unlike the wide search's", "Active", "Search seconds")] + [
        (
            name,
            f"{point['beam']:g}",
            percent(point["disagreement"], 1),
            f"{point['mean_active']:.0f}",
            f"{point['search_seconds']:.2f}",
        )
        for name, point in points
    ]
    return (
        f"Fitted {', '.join(report['features'])} for beam {pruning.beam:g} on "
        f"{report['utterances']} utterances ({report['seconds'] / 60:.1f} min).\n"
        f"On {held['seconds'] / 60:.1f} min that were held back:\n\n{markdown(rows)}\n"
        + _verdict(held)
    )


def _verdict(held: dict[str, Any]) -> str:
    if held["speed_up"] and held["fewer_active"] and held["fewer_active"] < 1.05:
        return "No gain: on this speech, the plain beam is as accurate for the same work."
    if held["speed_up"] and held["fewer_active"]:
        return (
            f"Speed-up at equal accuracy: {held['speed_up']:.1f}× in search time, "
            f"{held['fewer_active']:.1f}× in active hypotheses."
        )
    learned, narrowest, widest = held["learned"], held["plain"][0], held["plain"][-1]
    ahead = learned["disagreement"] < min(point["disagreement"] for point in held["plain"])
    plain = widest if ahead else narrowest
    ratio = plain["search_seconds"] / max(learned["search_seconds"], 1e-9)
    standing = "more accurate than" if ahead else "no more accurate than"
    return (
        f"Speed-up: {ratio:.1f}× in search time over the plain beam {plain['beam']:g}, which the "
        f"weights are {standing}. 'leanbeam sweep' compares whole curves."
    )
