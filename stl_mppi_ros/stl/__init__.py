"""The mission language: formulas, their parser, robustness and the online monitor."""
