"""Testing machines' exports, from the cells of a table to a tensile test or a flow curve."""
