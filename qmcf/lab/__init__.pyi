from .style import colour as colour
from .style import legend_beside as legend_beside
from .style import use_style as use_style
