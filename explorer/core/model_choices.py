"""Which of the two working models a simulation gets wrong, and which a specification curve varies."""

CASES = {
    "both_right": "Both right",
    "pi_wrong": "π wrong",
    "y_wrong": "y wrong",
    "both_wrong": "Both wrong",
}
VARIED = {"pi": ("pi",), "y": ("y",), "both": ("pi", "y")}
