"""Judges a flow's soundness, and puts what it finds in plain words, once each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fourroll_app.solver.diagnostics import Sample

UNRESOLVED_TAIL = 1e-3
UNRESOLVED_DIFFUSION = 1e-2
"""The largest `spectral_tail` and `numerical_diffusion` of a resolved state."""

LARGEST_SLIP = 0.1
"""The largest `wall_slip` of surfaces that the grid resolves. A drag errs by about its square."""

LARGEST_STRESS = 1e12
"""In units of the stress scale."""

STEP_COLLAPSE = 300
"""A run has blown up if, with C indefinite, its stable step shrinks by this factor."""

# An under-resolved run has also blown up if a negative eigenvalue of C grows to half the largest
# one, and to this many times the largest that C had while it was last positive-definite.
_RUNAWAY = 3.0

SYMMETRY_HELD, EDITED, GRID_CHECK = RECORDS = ("symmetry-held", "edited", "grid-check")
"""The kinds of notice that are no warning. `edited`: the case alone does not lead to the state."""

FROM_REST, SCHEME_CHANGED, ALSO_FORCED = REMARKS = ("from-rest", "scheme", "also-forced")
"""The kinds of notice that are told like warnings, but cast no doubt on the results."""

STENCIL_ERROR = 0.01
"""At Wi = 1 the Newtonian start's C has a zero eigenvalue, give or take this."""

LASTING = ("unresolved", "wall-slip", "coarse-body", "indefinite", EDITED, SCHEME_CHANGED)
"""The kinds of notice that a resumed run takes over, because its state owes something to them."""


class Notice(NamedTuple):
    time: float
    kind: str
    text: str


class BlowUp(Exception):
    """The run has diverged, and the flow is back at its last good state."""


class Resolution(NamedTuple):
    measure: str
    """`spectral_tail` or `numerical_diffusion`."""
    value: float
    limit: float


def resolution(sample: Sample) -> Resolution:
    """The measure that is worse for its limit. With bodies there is no spectral tail."""
    tail = Resolution("spectral_tail", sample.spectral_tail, UNRESOLVED_TAIL)
    diffusion = Resolution("numerical_diffusion", sample.numerical_diffusion, UNRESOLVED_DIFFUSION)
    tail_is_worse = tail.value / tail.limit >= diffusion.value / diffusion.limit  # false for NaN
    return tail if tail_is_worse and diffusion.value <= diffusion.limit else diffusion


def why_unresolved(sample: Sample) -> str:
    """The measure by which a state is under-resolved, in words; empty if it is resolved."""
    measure, value, limit = resolution(sample)
    if not value > limit:
        return ""
    if measure == "spectral_tail":
        return f"its spectrum near the grid scale is {value:.2g} of its peak"
    return f"the scheme's own smoothing moves {value:.1%} of it in a relaxation time"


class Health:
    def __init__(self, notify: Callable[[Notice], None], said: Sequence[Notice] = ()) -> None:
        self.notices = list(said)
        self._notify = notify
        self._sound_size = 1.0
        self._sound_limit = 0.0
        self._indefinite_from_start = False
        self._stable_dt: float | None = None

    def say(self, time: float, kind: str, text: str, again: bool = False) -> None:
        """Give a notice: each kind once, unless it is to be said `again`.

        `RECORDS` only go in the log.
        """
        if again or not self._said(kind):
            self.notices.append(Notice(time, kind, text))
            if kind not in RECORDS:
                self._notify(self.notices[-1])

    def begin(self, sample: Sample, limit: float, cause: str) -> None:
        """Take a new start, or the state just after a change, as sound. `cause` explains it."""
        self._sound_size = max(1.0, sample.max_eigenvalue, -sample.min_eigenvalue)
        self._sound_limit, self._stable_dt = limit, None
        self._indefinite_from_start = sample.min_eigenvalue <= 0
        if sample.min_eigenvalue < -STENCIL_ERROR and not self._said("indefinite"):
            self.say(
                sample.time,
                "indefinite-start",
                f"C = I + Wi·s is not positive-definite at t = {sample.time:.4g} (smallest "
                f"eigenvalue {sample.min_eigenvalue:.3g}). {cause} This is not a blow-up, and C "
                "usually recovers within a relaxation time.",
            )
        self.may_go_on(sample, limit)

    def is_sound(self, sample: Sample) -> bool:
        """Whether a state is worth going back to.

        C may be indefinite only if it started so, and the grid resolves it: then that is the true
        solution of the equations. A nematic has no such sign of trouble, so with a fixed step that
        looks unstable it must be resolved.
        """
        if "order" in sample.extras and self._stable_dt is not None and why_unresolved(sample):
            return False
        resolved = sample.spectral_tail <= UNRESOLVED_TAIL
        return sample.min_eigenvalue > 0 or (self._indefinite_from_start and resolved)

    def may_go_on(self, sample: Sample, limit: float) -> bool:
        """Warn of trouble, and tell whether to go on. `limit` is the longest stable step."""
        runaway = max(_RUNAWAY * self._sound_size, sample.max_eigenvalue / 2)
        resolved = sample.spectral_tail <= UNRESOLVED_TAIL  # which is false with bodies
        if not resolved and -sample.min_eigenvalue > runaway:
            return False
        if sample.min_eigenvalue > 0:
            self._sound_size, self._sound_limit = max(1.0, sample.max_eigenvalue), limit
            self._indefinite_from_start = False
        elif limit < self._sound_limit / STEP_COLLAPSE:
            return False
        elif not self._indefinite_from_start:
            self.say(
                sample.time,
                "indefinite",
                f"C lost positive-definiteness by t = {sample.time:.4g} (smallest eigenvalue "
                f"{sample.min_eigenvalue:.3g}), so the stress is no longer physical. Use "
                "scheme = log, a finer grid, a lower Wi, or some diffusion.",
            )
        if reason := why_unresolved(sample):
            self.say(
                sample.time,
                "unresolved",
                f"The stress is under-resolved from t = {sample.time:.4g}: {reason}. Sharp "
                "features depend on the grid; check them on a finer one.",
            )
        if (slip := sample.extras.get("wall_slip", 0.0)) > LARGEST_SLIP:
            self.say(
                sample.time,
                "wall-slip",
                f"From t = {sample.time:.4g} the velocity at the surfaces is wrong by {slip:.1%} "
                "of the mean speed, so the forces and the flow near them depend on the grid. "
                "Sharp corners, thin parts and narrow gaps do that; check them on a finer grid.",
            )
        return True

    def minds_fixed_step(self) -> bool:
        """Whether an unstable fixed step would be news."""
        return self._stable_dt is None and not self._said("indefinite")

    def warn_of_fixed_step(self, time: float, dt: float, limit: float) -> None:
        self._stable_dt = limit
        self.say(
            time,
            "unstable-dt",
            f"The fixed dt = {dt:g} looks unstable: at t = {time:.4g} the limit is about "
            f"{limit:.2g}. Use a smaller dt, or dt = auto.",
        )

    def explain_blow_up(self, time: float, kept: Sample, overstretched: bool, scheme: str) -> str:
        """`kept` is the sample of the state that the flow goes back to."""
        if self._stable_dt is not None:
            cause = (
                "the fixed time step is too long. Try dt = auto, or a dt below "
                f"{self._stable_dt:.2g}."
            )
        elif scheme == "log":
            cause = (
                "tr C passed the fluid's limit. Try a finer grid, or a smaller fixed dt."
                if overstretched
                else "nothing limits the stretching, as at Γ = 0, where the stress does not slow "
                "the flow. Use a larger Γ, or a fluid that bounds the stress, such as fene-p."
            )
        elif self._indefinite_from_start:
            cause = (
                "C was never positive-definite after the start or the last change, and the grid "
                "could not follow it. Use scheme = log, which keeps it so at any Wi."
            )
        else:
            effect = "tr C passed the fluid's limit" if overstretched else "its errors grew"
            cause = (
                f"the stress formed a layer thinner than the grid, and {effect}. Use scheme = log "
                "(--scheme log), which works at any Wi; or try a finer grid, or a diffusion "
                "of 3e-4."
            )
        state = f"The last good state, at t = {kept.time:.4g}, is kept."
        if kept.min_eigenvalue <= 0:
            state = (
                f"The state at t = {kept.time:.4g} is kept, but it is not physical: C has an "
                f"eigenvalue of {kept.min_eigenvalue:.3g} there. A run cannot go back beyond its "
                "start, a change or a saved frame."
            )
        return f"The run blew up at t = {time:.4g}. The likely cause: {cause} {state}"

    def _said(self, kind: str) -> bool:
        return any(notice.kind == kind for notice in self.notices)
