"""How well a given labelling fits the rows."""
