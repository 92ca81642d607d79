"""The order of grid cells along a space-filling curve."""


def gray_curve_order(cells, bits):
    """Interleave each cell's bits, the last feature's highest, and sort by their rank as a Gray code."""

    def rank(cell):
        code = [index >> bit & 1 for bit in reversed(range(bits)) for index in reversed(cell)]
        return [sum(code[: length + 1]) % 2 for length in range(len(code))]

    return sorted(range(len(cells)), key=lambda row: rank(cells[row]))
