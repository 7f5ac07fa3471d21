"""The colours of the plots."""

# Okabe and Ito's colours for colour-blind readers, with a darker red that parts from the orange.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#b3261e"
PINK, SKY = "#cc79a7", "#56b4e9"
SILVER, MINT = "#c3cad2", "#7fd6b8"
INK, GREY, PALE = "#1c2733", "#7a8694", "#e3e8ee"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, GREY)
