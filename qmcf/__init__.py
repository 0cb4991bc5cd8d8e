"""Convex quadratic separable min-cost flow, each answer with its proof."""
