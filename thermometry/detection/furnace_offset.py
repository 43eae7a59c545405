"""The furnace's reading against the liquid cell's: the best value so far, and the cell's time constant."""

from thermometry.detection.lag_fit import LagFit

_TRUSTED_K = 0.02
_SHARP_K = 0.003  # any value as good as this replaces an older one, so that a drift is followed
_TRUSTED_TAU = 0.1  # relative
_STRETCH_S = 3600.0  # a fit starts afresh after this, so that one disturbance does not spoil a soak
_LIFT_S = 1800.0  # a shorter stretch might all have been read by a lifted thermometer
_SOLVE_EVERY = 12


class FurnaceOffset:
    def __init__(self) -> None:
        self.offset_K: float | None = None
        """The settled cell's reading less the furnace's."""
        self.tau_s: float | None = None
        self.restart()

    def restart(self) -> None:
        """After a new melt. The old values stand until there are new ones."""
        self._fit: LagFit | None = None
        self._least_span_s = 0.0
        self._measured = False
        self.u_offset_K = _TRUSTED_K
        self._u_tau = _TRUSTED_TAU

    def interrupt(self) -> None:
        self._fit = None

    def add(self, t_s: float, furnace_C: float, cell_C: float) -> None:
        """Take a reading of a cell that is wholly liquid."""
        fit = self._fit
        if fit is None or fit.span_s > _STRETCH_S:
            self._fit = LagFit(t_s, furnace_C, cell_C)
            self._least_span_s = _LIFT_S if self._measured else 0.0
            return
        fit.add(t_s, furnace_C, cell_C)
        if fit.readings % _SOLVE_EVERY or fit.span_s < self._least_span_s or not (lag := fit.solve()):
            return
        if lag.u_offset_K <= max(self.u_offset_K, _SHARP_K):
            self.offset_K, self.u_offset_K, self._measured = lag.offset_K, lag.u_offset_K, True
            if lag.u_tau_s < self._u_tau * lag.tau_s:
                self.tau_s, self._u_tau = lag.tau_s, lag.u_tau_s / lag.tau_s
