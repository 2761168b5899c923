"""A window that shows the cut being measured."""

import time
from typing import Any

from antrange._core.errors import warn
from antrange._core.units import hertz, to_db
from antrange.measurement.scan._course import Course
from antrange.measurement.scan._engine import Point, main_trace

_REDRAW_S = 0.2


class LivePlot:
    """Draws the current cut, over the one before it, at the middle frequency. Whatever befalls it, the scan goes on."""

    def __init__(self, course: Course) -> None:
        import matplotlib.pyplot as plt

        self._course = course
        self._figure, self._axes = plt.subplots(num="antrange", layout="constrained", clear=True)
        (self._before,) = self._axes.plot([], [], color="0.75", label="cut before")
        (self._line,) = self._axes.plot([], [], marker=".", label="this cut")
        self._axes.grid(True)
        self._axes.legend(loc="lower center", ncols=2)
        self._cut, self._along = -1, "theta"
        self._samples: tuple[list[float], list[float]] = ([], [])
        self._due_s = 0.0
        self._broken = False
        if self._figure.canvas.required_interactive_framework:
            plt.show(block=False)
        else:
            warn("there is no screen for the live plot, so it is not shown")

    def __call__(self, point: Point) -> None:
        if self._broken or point.reference:
            return
        try:
            self._add(point)
        except Exception as error:
            self._broken = True
            warn(f"the live plot has stopped, and the scan goes on: {error}")

    def _add(self, point: Point) -> None:
        name, middle = main_trace(list(point.traces)), (len(point.frequency_hz) - 1) // 2
        if point.cut != self._cut:
            self._begin(point.cut)
            self._axes.set_ylabel(f"{name} at {hertz(point.frequency_hz[middle])} (dB)")
        angles = {"theta": point.theta_deg, "phi": point.phi_deg, **point.axes_deg}
        self._samples[0].append(angles[self._along])
        self._samples[1].append(max(float(to_db(point.traces[name][middle])), -200))
        began = time.monotonic()
        if began < self._due_s and point.index < point.total - 2:
            return
        self._line.set_data(*self._samples)
        top = max([*self._samples[1], *self._before.get_ydata()])  # type: ignore[misc]
        self._axes.set_ylim(top - 50, top + 3)
        self._axes.set_title(f"Run {point.run}: point {point.index + 1} of {point.total}")
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()
        # However slow the screen is, it gets a fifth of the time at the most.
        self._due_s = began + max(_REDRAW_S, 5 * (time.monotonic() - began))

    def _begin(self, cut: int) -> None:
        course, chosen = self._course, self._course.cut == cut
        self._before.set_data(*self._samples)
        self._cut, self._samples, self._along = cut, ([], []), course.along
        planned: Any = {"theta": course.theta_deg, "phi": course.phi_deg, **course.axes}[self._along][chosen]
        self._axes.set_xlim(planned.min() - 1, planned.max() + 1)
        self._axes.set_xlabel({"theta": "θ", "phi": "φ"}.get(self._along, self._along) + " (°)")
