"""The paper's experiments: each method trained and scored in turn, then a table and a plot."""
