"""The heat balance of a cell in its furnace, and what spells of one phase have taught of it.

    τ · dT/dt = furnace + offset − T + latent heat

With no latent heat, ∫(furnace − T) dt = τ·T + lag·furnace − offset·t + constant, where the lag is the
thermometer's. Fitting the integral spares differentiating the noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from thermometry.detection.scales import SIGMAS, Scales
from thermometry.detection.trace import Block

# A steady furnace says nothing of the thermometer's lag, and a settled cell nothing of its own.
_LAG_S, _U_LAG_S, _U_TAU_S = 30.0, 30.0, 3000.0
_LEAST_SCATTER_K_S = 0.3  # what a display with steps of 0.01 K leaves in the integral
WANDER_K_S = 4.0  # the heat that a furnace's unseen wander, of some 30 mK, leaves unexplained
_SHAPE_S = 1.0  # and that which a cell leaves, for each kelvin that it moves, by not being one lump
_INDEPENDENT = 6  # residuals of an integral run together, so any number of them count as so few
FEWEST_BLOCKS = 12
_U_SHAPE = 0.07  # of the way still to go: a cell is not one lump, and its slow parts hardly show at first
_HIDDEN = 10.0  # a fit takes up most of any heat that it cannot explain, and leaves one part in so many
_FOLLOWED = (
    0.15  # a liquid follows a change of set-point to this share of it; one with hidden solid falls short
)
_LINEAR_K = 20.0  # over more than this, the coupling and the thermometer's scale change
_SHORTEST_S, _LONGEST_S = 900.0, 2700.0  # of the blocks in a fit: about one time constant, and a few
_USEFUL_K, _SHARP_K = 0.6, 0.003  # standard uncertainties of an offset; the second is as good as any
AGREE_K = 0.5  # observations that are this close agree, and a set-point that is this far out harms nothing
GAIN_DOUBT = 0.035  # a thermometer whose constants are 10 K out also shows each kelvin too large or small
_MOST_OBSERVATIONS = 6
_KNOWN_TAU = 0.1  # its relative uncertainty


class Fit(NamedTuple):
    offset_K: float
    """The settled cell's reading less the furnace's."""
    u_K: float
    tau_s: float
    u_tau_s: float
    misfit_K_s: float
    """The rms of the heat that one phase leaves unexplained."""
    noise_K_s: float
    """What it would leave if the cell were of one phase."""

    @property
    def is_refuted(self) -> bool:
        return self.misfit_K_s > SIGMAS * self.noise_K_s


def recent(blocks: Sequence[Block]) -> Sequence[Block]:
    """As many of the last blocks as one fit can describe."""
    first, last = len(blocks), blocks[-1]
    for t_s, cell_C, furnace_C in reversed(blocks):
        far = abs(cell_C - last.cell_C) > _LINEAR_K and last.t_s - t_s > _SHORTEST_S
        if furnace_C is None or far or last.t_s - t_s > _LONGEST_S:
            break
        first -= 1
    return blocks[first:]


def fit_one_phase(blocks: Sequence[Block], liquidus_C: float = 0.0, gain: float = 1.0) -> Fit | None:
    """Each block must have its furnace. `gain` is the kelvins that the thermometer shows for each true one."""
    if (n := len(blocks)) < FEWEST_BLOCKS:
        return None
    first_s, first_C, first_shown_C = blocks[0]
    assert first_shown_C is not None
    start_C = liquidus_C + (first_C - liquidus_C) / gain
    st = sf = sc = sy = tt = tf = tc = ty = ff = fc = fy = cc = cy = yy = 0.0
    heat_K_s = t = lead_K = 0.0
    for t_s, cell_C, shown_C in blocks:
        before_s, before_K = t, lead_K
        t, f, c = t_s - first_s, shown_C - first_shown_C, (cell_C - first_C) / gain  # type: ignore[operator]
        lead_K = f - c
        heat_K_s += (t - before_s) * (lead_K + before_K) / 2
        y = heat_K_s - _LAG_S * f
        st, sf, sc, sy = st + t, sf + f, sc + c, sy + y
        tt, tf, tc, ty = tt + t * t, tf + t * f, tc + t * c, ty + t * y
        ff, fc, fy = ff + f * f, fc + f * c, fy + f * y
        cc, cy, yy = cc + c * c, cy + c * y, yy + y * y
    tt, tf, tc, ty = tt - st * st / n, tf - st * sf / n, tc - st * sc / n, ty - st * sy / n
    ff, fc, fy = ff - sf * sf / n, fc - sf * sc / n, fy - sf * sy / n
    cc, cy, yy = cc - sc * sc / n, cy - sc * sy / n, yy - sy * sy / n
    variance = _LEAST_SCATTER_K_S**2
    for _ in range(3):  # the weight of what was believed beforehand depends on the scatter that is found
        weighted = variance * n / _INDEPENDENT
        held = ff + weighted / _U_LAG_S**2
        a, b, d = tt - tf * tf / held, tc - tf * fc / held, cc + weighted / _U_TAU_S**2 - fc * fc / held
        p, q = ty - tf * fy / held, cy - fc * fy / held
        determinant = a * d - b * b
        slope_K, tau_s = (p * d - q * b) / determinant, (q * a - p * b) / determinant
        variance = max((yy - fy * fy / held - slope_K * p - tau_s * q) / n, _LEAST_SCATTER_K_S**2)
    shape_K = _U_SHAPE * (lead_K - slope_K) * max(1.0, tau_s / t)  # a short stretch is extrapolated further
    u_K = math.hypot(
        math.sqrt(weighted * d / determinant), shape_K, (WANDER_K_S + _HIDDEN * math.sqrt(variance)) / t
    )
    offset_K = start_C - first_shown_C - slope_K
    levels_C = [block.cell_C for block in blocks]
    noise_K_s = math.hypot(WANDER_K_S, _SHAPE_S * (max(levels_C) - min(levels_C)))
    return Fit(offset_K, u_K, tau_s, math.sqrt(weighted * a / determinant), math.sqrt(variance), noise_K_s)


class _Observation(NamedTuple):
    blocks: Sequence[Block]
    spell_s: float  # when its spell of one phase began
    began_s: float  # when it was first made; it improves as its blocks come in
    fit: Fit

    def apart_K(self, spell_s: float, block: Block) -> float:
        """How far the furnace of a block is from this one's; infinite in another spell."""
        shown_C = self.blocks[-1].furnace_C or 0.0
        return abs((block.furnace_C or 0.0) - shown_C) if spell_s == self.spell_s else math.inf


class Balance:
    """Observations share no reading. Under one set-point, a new one begins whenever a lift's time has passed."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._seen: list[_Observation] = []
        self._liquidus_C, self._gain, self._scale_is_known = 0.0, 1.0, False
        self._seen_under_C = (0.0, 0.0)  # what the furnace showed as that observation began and ended
        self.offset: Fit | None = None
        """The observation to go by."""
        self.confirmed = False
        """Whether a separate one agrees with it."""
        self.agreed_K: float | None = None
        """The latest offset that separate observations agreed on, and that no hidden solid can have made."""
        self.cannot_be_tested = False
        """Whether the set-point cannot be moved for the purpose, so that time alone must rule out hidden solid."""
        self.tau_s: float | None = None

    @property
    def at_least_as_cold(self) -> bool:
        """Whether separate observations have agreed that the furnace is no hotter than it now seems."""
        return (
            self.offset is not None
            and self.agreed_K is not None
            and self.agreed_K <= self.offset.offset_K + AGREE_K
        )

    def observe(self, spell: Sequence[Block], spell_s: float) -> None:
        """Take the blocks so far of a spell that is believed to be of one phase."""
        if not (blocks := spell and recent(spell)):
            return
        seen, now = self._seen, blocks[-1]
        last = seen[-1] if seen and seen[-1].apart_K(spell_s, now) < AGREE_K else None
        last = last if last and now.t_s < last.began_s + self._scales.lift_s else None
        again = last is not None
        if len(seen) > again:
            blocks = [block for block in blocks if block.t_s > seen[-1 - again].blocks[-1].t_s]
        fit = fit_one_phase(blocks, self._liquidus_C, self._gain)
        if not fit or fit.is_refuted or fit.u_K > _USEFUL_K or fit.tau_s < -SIGMAS * fit.u_tau_s:
            return
        ramped_K = abs((now.furnace_C or 0.0) - (blocks[0].furnace_C or 0.0))
        if not self._scale_is_known and GAIN_DOUBT * ramped_K > AGREE_K:
            return
        if last:
            if fit.u_K > last.fit.u_K:
                return
            seen.pop()
        if len(seen) == _MOST_OBSERVATIONS:
            seen.remove(
                max(seen, key=lambda each: max(each.fit.u_K, _SHARP_K))
            )  # the vaguest, or else the oldest
        seen.append(_Observation(blocks, spell_s, last.began_s if last else now.t_s, fit))
        self._weigh()

    def revise(self, liquidus_C: float, gain: float, latent_from_s: float) -> None:
        """An arrest shows the thermometer's scale, and which observations had latent heat in them."""
        self.agreed_K = self.agreed_K if self._scale_is_known else None
        self._liquidus_C, self._gain, self._scale_is_known = liquidus_C, gain, True
        kept = []
        for each in self._seen:
            last = each.blocks[-1]
            sound = last.t_s <= latent_from_s and abs(last.cell_C - liquidus_C) > self._scales.rounded_K
            if sound and (fit := fit_one_phase(each.blocks, liquidus_C, gain)) and fit.u_K <= _USEFUL_K:
                kept.append(each._replace(fit=fit))
        self._seen = kept
        self._weigh()

    def _is_molten(self, one: _Observation) -> bool:
        return self._scale_is_known and one.blocks[-1].cell_C > self._liquidus_C

    def _is_borne_out(self, one: _Observation, by_waiting: bool) -> bool:
        """By another that agrees: of another spell, or under another set-point, or `by_waiting` a lift's time."""
        for other in self._seen:
            differ_K, u_K = abs(other.fit.offset_K - one.fit.offset_K), math.hypot(other.fit.u_K, one.fit.u_K)
            followed = max(differ_K, u_K) < _FOLLOWED * other.apart_K(one.spell_s, one.blocks[-1])
            waited = by_waiting and abs(other.began_s - one.began_s) >= self._scales.lift_s
            if differ_K <= AGREE_K and (followed or waited):
                return True
        return False

    def _weigh(self) -> None:
        self.offset, self.confirmed = None, False
        if not self._seen:
            return
        # The sharpest, or else the latest, so that a drift is followed.
        ranked = sorted(self._seen, key=lambda each: (max(each.fit.u_K, _SHARP_K), -each.began_s))
        best, fits = ranked[0], [each.fit for each in self._seen]
        # Solid that is melting out of sight makes the furnace look colder than it is, never hotter. It may do so
        # for hours, but not by the same amount under another set-point.
        if self._is_molten(best) and not self._is_borne_out(best, by_waiting=False):
            least_K = best.fit.offset_K + AGREE_K
            best = next((each for each in ranked if each.fit.offset_K - each.fit.u_K > least_K), best)
        self.offset, self.confirmed = best.fit, self._is_borne_out(best, by_waiting=True)
        latest_first = (each for each in reversed(self._seen) if each.fit.u_K <= AGREE_K)
        agreed = (
            each
            for each in latest_first
            if self._is_borne_out(each, self.cannot_be_tested or not self._is_molten(each))
        )
        self.agreed_K = next((each.fit.offset_K for each in agreed), self.agreed_K)
        self._seen_under_C = best.blocks[0].furnace_C or 0.0, best.blocks[-1].furnace_C or 0.0
        timed = [fit for fit in fits if fit.u_tau_s < _KNOWN_TAU * fit.tau_s]
        self.tau_s = min(timed, key=lambda fit: fit.u_tau_s / fit.tau_s).tau_s if timed else self.tau_s

    def lead_K(self, block: Block) -> tuple[float, float] | None:
        """How far above its reading the furnace would take the cell, and the most by which that may be out."""
        if not self.offset or block.furnace_C is None:
            return None
        cell_C = self._liquidus_C + (block.cell_C - self._liquidus_C) / self._gain
        doubt_K = SIGMAS * self.offset.u_K + self._scales.clear_K
        if not self._scale_is_known:
            doubt_K += GAIN_DOUBT * max(abs(block.furnace_C - shown_C) for shown_C in self._seen_under_C)
        return block.furnace_C + self.offset.offset_K - cell_C, doubt_K
