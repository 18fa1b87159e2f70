"""The colours of the charts, and pictures as addresses."""

import base64

PRIMARY = "#12436d"
ACCENT = "#c8560f"  # told from PRIMARY by colour-blind readers, and in grey
INK = "#1f2933"
MUTED = "#59636e"
RULE = "#d5dae0"
SERIES = (PRIMARY, ACCENT, "#28a197", "#801650", "#a285d1", "#3d3d3d")


def data_address(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
