"""What the widgets share: a picture, a line of status, and work that runs beside the kernel and can stop."""

import io
import threading
from collections.abc import Callable
from typing import Any

from qmcf._support.display import html_text
from qmcf._support.errors import require
from qmcf.lab.plots.convergence import new_figure
from qmcf.lab.style import settings

widgets = require("ipywidgets", "lab")
Job = Callable[[threading.Event], None]

_drawing = threading.RLock()  # Matplotlib's fonts and settings are shared by all figures


class Panel(widgets.VBox):  # type: ignore[name-defined]
    """A widget around a Matplotlib `figure`. Its display includes a still, for readers without a kernel."""

    def __init__(self, width: float, height: float, name: str) -> None:
        super().__init__()
        self.figure = new_figure(width, height)[0]
        self._canvas = require("matplotlib.backends.backend_agg", "lab").FigureCanvasAgg(self.figure)
        self.image = widgets.Image(format="png", layout={"max_width": "100%", "width": f"{90 * width:.0f}px"})
        self.image.layout.object_fit = "contain"
        self.status = widgets.HTML()
        self.stop_button = widgets.Button(description="Stop", disabled=True, layout={"width": "70px"})
        self.stop_button.on_click(lambda _: self.stop())
        self.add_class(f"qmcf-{name}")
        self.status.add_class("qmcf-status")
        self._stop = threading.Event()
        self._worker: threading.Thread | None = None

    def stop(self) -> None:
        """End the work in progress; what it has found so far is shown."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> None:
        """Return once the picture shows the present settings, or after `timeout` seconds."""
        if self._worker is not None:
            self._worker.join(timeout)

    def close(self) -> None:
        if hasattr(self, "_stop"):
            self.stop()
        super().close()

    def _launch(self, job: Job) -> None:
        """Stop the current job and run this one next. A job overtaken while it waits never runs."""
        self._stop.set()
        self._stop = stop = threading.Event()
        previous = self._worker

        def work() -> None:
            if previous is not None:
                previous.join()
            if stop is not self._stop:
                return
            self.stop_button.disabled = False
            try:
                job(stop)
            except Exception as error:  # a thread's traceback would reach no one
                self._say(f"{type(error).__name__}: {error}")
            finally:
                self.stop_button.disabled = stop is self._stop

        self._worker = threading.Thread(target=work, daemon=True)
        self._worker.start()

    def _is_current(self, stop: threading.Event) -> bool:
        return stop is self._stop

    def _say(self, text: str) -> None:
        self.status.value = html_text(text)

    def _paint(self, draw: Callable[[], None]) -> None:
        with _drawing, require("matplotlib", "lab").rc_context(settings()):
            draw()
            picture = io.BytesIO()
            self._canvas.print_png(picture, pil_kwargs={"compress_level": 2})  # savefig would draw twice
        self.image.value = picture.getvalue()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        still = {"image/png": bytes(self.image.value)} if self.image.value else {}
        return {**super()._repr_mimebundle_(**options), **still}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: run this cell in JupyterLab to use it>"


def row(*children: Any) -> Any:
    return widgets.HBox(children, layout={"flex_flow": "row wrap"})
