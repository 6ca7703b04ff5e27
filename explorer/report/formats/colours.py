"""The light theme's colours, as Word and PowerPoint take them."""

INK = "1F242B"
QUIET = "5B6470"
LINE = "DDE1E7"
TINT = "F5F6F8"
ACCENT = "5B3FBD"
WARNING = "7A5200"
TONES = {"good": "00704F", "bad": "B23C00", "unclear": INK}
