"""The colours of the charts."""

PRIMARY = "#12436d"
ACCENT = "#c8560f"  # told from PRIMARY by colour-blind readers, and in grey
INK = "#1f2933"
MUTED = "#59636e"
RULE = "#d5dae0"
SERIES = (PRIMARY, ACCENT, "#28a197", "#801650", "#a285d1", "#3d3d3d")
