"""What each status of a peak means, and what the user can do about it."""

NUMBERED = ("ok", "tailing", "poor_fit")  # The statuses that come with a D12.

REASONS = {
    "no_peak": "The record has no peak above its noise.",
    "no_injection": (
        "No injection fits this peak. "
        "If there were several, give --injections or --injection-interval."
    ),
    "unsure_injection": (
        "The times do not show which injection gave this peak: one of them may have failed, or "
        "may not be listed. List all the good ones, and no others, with --injections."
    ),
    "listed_twice": (
        "Two rows of the run sheet claim this peak. Check the names of the files. "
        "Injections that are in the tube together belong in one row."
    ),
    "before_holdup": (
        "The peak comes well before the hold-up time, which no solute can. Check --holdup."
    ),
    "cut_off": "The record ends inside the peak. Record for longer.",
    "overlapping": "Another peak is too near. Leave more time between injections.",
    "saturated": (
        "The top is flat: the detector is saturated. Inject less, or use another wavelength."
    ),
    "undersampled": "There are too few samples across the peak. Sample faster.",
    "not_converged": "No Taylor peak fits this shape.",
    "too_narrow": (
        "The peak is narrower than any D12 allows. "
        "Check the radius, the length and the unit of time."
    ),
    "tailing": (
        "The peak tails or fronts: its asymmetry at 10 % is beyond 1.3. "
        "Look for adsorption or a dead volume."
    ),
    "poor_fit": "The fit error is over 3 %.",
}
