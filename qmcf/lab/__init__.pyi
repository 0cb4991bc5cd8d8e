from .plots import plot_convergence as plot_convergence
from .profiles import performance_profile as performance_profile
from .profiles import performance_ratios as performance_ratios
from .profiles import plot_profile as plot_profile
from .style import colour as colour
from .style import legend_beside as legend_beside
from .style import use_style as use_style
