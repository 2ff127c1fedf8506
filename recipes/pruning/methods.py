"""The names of the methods, and the settings that were chosen for them on the tune set."""

PLAIN, WIDE, DEFAULTS = "plain", "wide", "fit's defaults"
PLAIN_BEAMS = (7.0, 8.0, 9.0, 10.0, 11.0, 11.5)

# Each has the features of the one before it, and fit's defaults add the paper's three.
PARTS = {
    "look-ahead": "ahead",
    "… and crowd": "ahead,crowd",
    "… and rival": "ahead,crowd,rival",
    "… and shared classes": "ahead,crowd,rival,shared",
}
NO_LOOK_AHEAD, HORI = "fit without look-ahead", "Hori's features and objective"
FIFTEEN_MINUTES, CLEAN = "fitted on 15 minutes", "fitted on clean speech"
FITS = (*PARTS, NO_LOOK_AHEAD, HORI, FIFTEEN_MINUTES, CLEAN)
CURVES = (HORI, NO_LOOK_AHEAD, "look-ahead")
GOALS = ("disagreement-1", "disagreement-10", "speed-up-3")

HISTOGRAM, CALIBRATED, NETWORK = "beam and histogram", "calibrated criteria", "network's beam"
CALIBRATION_BEAM, QUANTILES = 9.0, (0.99, 0.9, 0.7)
SMOOTHING_BEAM = 9.0
SMOOTHINGS = {"CD-CI": {"context_smoothing": 0.1}, "TIME": {"time_smoothing": 0.4}}
