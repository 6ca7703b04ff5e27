"""Private. Formulas, and the models that methods are built from: π, y and the analysis."""
