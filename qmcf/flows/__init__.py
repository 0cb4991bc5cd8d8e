"""Combinatorial algorithms: max flow, network simplex, projections and witnesses."""
