"""The primal-dual interior-point method, for networks and linear programs."""
