"""The plan, the cohort, and the π-, y- and analysis models. It uses `data` and below, and knows no method."""
