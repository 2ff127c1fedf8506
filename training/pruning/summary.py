"""What a fit gained, in words."""

from typing import Any

from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.training.evaluation.report import markdown, percent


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
    stop = ", where more speech stopped helping" * report["stopped"]
    return (
        f"Fitted {', '.join(report['features'])} on "
        f"{report['utterances']} utterances ({report['seconds'] / 60:.1f} min){stop}.\n"
        f"On {held['seconds'] / 60:.1f} min that were held back, from {held['speakers']} "
        f"speaker(s) or recording(s):\n\n{markdown(rows)}\n"
        + "\n".join([_verdict(held), *_goal(report["goal"])])
    )


def shortfall(pruning: Pruning) -> str | None:
    """Why the user's goal was not met, if it was not."""
    goal = pruning.report["goal"]
    if not goal or goal["met"]:
        return None
    if "speed_up" in goal:
        return (
            f"a speed-up of {goal['speed_up']:g}× cannot be met: beam {goal['beam']:g} reaches "
            f"{goal['reached']:.1f}×. The weights are set to it."
        )
    asked = f"a disagreement of at most {100 * goal['max_disagreement']:g}%"
    if goal["disagreement"] > goal["max_disagreement"]:
        return (
            f"{asked} cannot be met: the least was {_disagreement(goal)}, at beam "
            f"{goal['beam']:g}. The weights are set to it."
        )
    return (
        f"{asked} cannot be met for sure, as there is too little speech. At beam {goal['beam']:g} "
        f"it was {percent(goal['disagreement'], 1)} in the {goal['words']:,} words that were held "
        f"back, but for other speakers it may be {percent(min(goal['upper_bound'], 1), 1)}. The "
        f"weights are set to that beam. This goal needs well over {2 * goal['fewest_words']:,} "
        "words, from many speakers."
    )


def _disagreement(trial: dict[str, Any]) -> str:
    rate, margin = trial["disagreement"], 1.96 * trial["standard_error"]
    low, high = percent(max(rate - margin, 0), 1), percent(rate + margin, 1)
    return f"{percent(rate, 1)} ({low} to {high})"


def _goal(goal: dict[str, Any] | None) -> list[str]:
    if not goal or not goal["met"]:
        return []
    if "speed_up" in goal:
        return [
            f"Beam {goal['beam']:g} is {goal['reached']:.1f}× as fast as the plain beam "
            f"{goal['plain']['beam']:g}. Of its words {_disagreement(goal)} differ from the wide "
            f"search's, and of the plain beam's {percent(goal['plain']['disagreement'], 1)}."
        ]
    return [
        f"At beam {goal['beam']:g}, {_disagreement(goal)} of the words differ from those of a "
        f"search at beam {goal['wide_beam']:g}. For other speakers it should stay below "
        f"{percent(goal['upper_bound'], 1)}."
    ]


def _verdict(held: dict[str, Any]) -> str:
    if not held["kept"]:
        return (
            "No gain: the plain beam did as well with less work, so it is stored with no weights."
        )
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
