"""The colours and file formats of every figure."""

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", VERMILION, "#56b4e9")
FIGURE_FORMATS = ("pdf", "svg", "png")
