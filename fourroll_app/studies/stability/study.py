"""A stability study, from what was asked for to its result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fourroll_app.errors import InputError
from fourroll_app.solver import conformation, values
from fourroll_app.solver.case import Case, parameters_at
from fourroll_app.solver.stability.equations import Cancelled, Equations
from fourroll_app.solver.stability.fallback import NEARLY_STEADY
from fourroll_app.solver.stability.spectrum import leading_modes
from fourroll_app.solver.state import State
from fourroll_app.storage.run_reader import Run, read_state
from fourroll_app.studies.stability.base_state import NotFound, Watch, result_at, steady_state
from fourroll_app.studies.stability.onset import Bracket, find_onset
from fourroll_app.studies.stability.result import Onset, Stability
from fourroll_app.studies.sweep import read_list
from fourroll_kernels.lattice import tensor_pairs

DEFAULT_COUNT, MOST_EIGENVALUES = 4, 40

_INTERRUPTED = "The search was interrupted."
_BY_SEVERITY = ("converged", "no-onset", "not-converged", "interrupted")


class Subject(NamedTuple):
    """A steady case, and a state from which to solve it, if not from its own start."""

    case: Case
    start: State | None = None


def subject_of(case: Case, start: State | None = None) -> Subject:
    """The steady problem of a case. A state keeps its Wi and Γ, and drops the schedule.

    A perturbation and a nematic's random start are left out, as they serve only to lead away
    from the steady state.
    """
    case = case.replace(steady=True, perturb=0, save_every=None)
    if case.nematic and not case.nematic.initial:
        isotropic = ["0"] * (len(tensor_pairs(len(case.grid))) - 1)
        case = case.replace(nematic=case.nematic.plain() | {"initial": isotropic})
    if start is None:
        return Subject(case)
    case = case.replace(wi=start.wi, gamma=start.gamma, changes=(), t_end=None, initial="rest")
    fresh = State(0.0, 0, start.wi, start.gamma, start.q, scheme=start.scheme)
    return Subject(case.with_activity(start.activity), fresh)


def subject_of_run(run: Run, settings: dict[str, Any]) -> Subject:
    """The last frame of a run file, with `settings` changed."""
    case, start = subject_of(run.case, read_state(run))
    assert start is not None
    if idle := settings.keys() & {"box", "initial", "changes"}:
        raise InputError(f"{idle.pop()} has no effect on the state in a run file. Drop it.")
    case = case.replace(**settings)
    if len(case.grid) != len(run.case.grid):
        raise InputError(f"{run.path} is {len(run.case.grid)}D. Give a grid with as many axes.")
    if case.wi > start.wi:  # C is kept, so that it stays valid
        for q in conformation.split(start.q)[0]:
            q *= start.wi / case.wi
    return Subject(case, replace(start, wi=case.wi, gamma=case.gamma))


class Request(NamedTuple):
    """What to find out."""

    eigenvalues: int = DEFAULT_COUNT
    bracket: Bracket | None = None
    gammas: Sequence[float] = ()


def read_request(count: Any = DEFAULT_COUNT, onset: Any = None, gamma: Any = None) -> Request:
    """The checked arguments of a study. Each may also be the text of its flag."""
    try:
        count = values.whole(1, MOST_EIGENVALUES)(count)
    except ValueError as error:
        raise InputError(f"count {error}.") from None
    gammas = () if gamma is None else read_list("gamma", gamma)
    if onset is None:
        if gammas:
            raise InputError("A list of Γ needs an onset to find at each. Give that its bracket.")
        return Request(count)
    try:
        ends = read_list("wi", onset)
    except InputError:
        ends = []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f"onset must be a lower and a higher Wi, like 5,8, not {values.shown(onset)}."
        )
    return Request(count, Bracket(*ends), gammas)


def study(subject: Subject, request: Request, watch: Watch) -> Stability:
    if request.bracket:
        return _boundary(subject, request, request.bracket, watch)
    try:
        with steady_state(*subject, watch.part(0, 0.2)) as base:
            progress = watch.part(0.2, 1).progress
            modes = leading_modes(base.equations, base.x, request.eigenvalues, progress)
            result = result_at(base, modes)
    except NotFound as failure:
        return Stability("not-converged", subject.case, str(failure))
    except Cancelled:
        return Stability("interrupted", subject.case, _INTERRUPTED)
    warnings = list(result.warnings)
    if subject.start and base.first_residual > NEARLY_STEADY:
        warnings.append(
            f"The flow was not steady (residual {base.first_residual:.2g}). The results are those "
            "of the steady state that was solved for from it."
        )
    found = sum(2 if value.frequency else 1 for value in result.eigenvalues)
    if 0 < found < request.eigenvalues:
        warnings.append(f"Only {found} of the {request.eigenvalues} eigenvalues converged.")
    return replace(result, warnings=tuple(warnings))


def _boundary(subject: Subject, request: Request, bracket: Bracket, watch: Watch) -> Stability:
    """The onset at each Γ. After an interruption, those that were finished are kept."""
    case, start = subject
    if start:  # which chooses the branch, but only if it is on one
        with Equations(case, start) as equations:
            start = start if equations.sample(equations.start).residual < NEARLY_STEADY else None
    gammas = request.gammas or [parameters_at(case, math.inf)[1]]
    for change in case.changes:
        case = case.with_activity(change.activity)
    several = len(gammas) > 1
    onsets: list[Onset] = []
    for done, gamma in enumerate(gammas):
        part = watch.part(
            done / len(gammas), (done + 1) / len(gammas), f"Γ = {gamma:.4g}. " * several
        )
        try:
            result = find_onset(
                case.replace(gamma=gamma, changes=()),
                start and replace(start, gamma=gamma),
                bracket,
                request.eigenvalues,
                part,
            )
        except Cancelled:
            onsets += [Onset(rest, "interrupted", message=_INTERRUPTED) for rest in gammas[done:]]
            result = Stability("interrupted", case, _INTERRUPTED)
            break
        onsets += result.boundary
    if not several:
        return replace(result, boundary=tuple(onsets))
    worst = max(onsets, key=lambda onset: _BY_SEVERITY.index(onset.status))
    if worst.status == "no-onset" and any(onset.wi is not None for onset in onsets):
        worst = Onset(worst.gamma, "converged")  # a boundary may leave its bracket
    warnings = tuple(f"At Γ = {o.gamma:.4g}: {text}" for o in onsets for text in o.warnings)
    return Stability(worst.status, case, worst.message, warnings, boundary=tuple(onsets))
