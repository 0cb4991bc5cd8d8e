from .graph_preconditioners import Laplacian as Laplacian
from .laplacian import LaplacianCG as LaplacianCG
