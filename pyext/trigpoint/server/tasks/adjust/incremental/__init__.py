"""The job of an incremental watch: an update where that gives the same answer, or else in full."""

from functools import partial

from trigpoint import memory
from trigpoint.adjustment.engine import Solution
from trigpoint.errors import TooLargeError, TrigpointError
from trigpoint.messages import Message
from trigpoint.progress import phase
from trigpoint.quality.assessment import Assessment, assess_with
from trigpoint.server.assembly.request import AdjustOptions, AdjustRequest
from trigpoint.server.bridge import budget
from trigpoint.server.steps import perform
from trigpoint.server.storage.result import store_message
from trigpoint.server.storage.tables import change
from trigpoint.server.tasks.adjust.incremental.kept import Kept
from trigpoint.server.tasks.adjust.incremental.survey import obstacle
from trigpoint.server.tasks.adjust.read import Inputs, read
from trigpoint.server.tasks.adjust.store import store
from trigpoint.updating.ledger import Ledger
from trigpoint.updating.limits import CannotUpdateError

_BYTES_AN_EQUATION = 450

Outcome = tuple[Solution, Assessment, Ledger | Message]
"""The last is why nothing can be kept, if so."""


def serve(watch_id: int, request: AdjustRequest, options: AdjustOptions, at_commit: bool) -> int:
    """A solution is out of the cache while it changes, so no fault leaves half of one there."""
    outcome = _update(watch_id, request, options)
    if isinstance(outcome, int):
        return outcome
    budget.return_to_system()
    return perform(
        partial(read, request, options, False),
        partial(_compute, at_commit),
        partial(_store, watch_id, outcome),
        options.threads,
    )


def _update(watch_id: int, request: AdjustRequest, options: AdjustOptions) -> int | Message:
    kept: Kept | None = budget.kept.pop(watch_id, None)
    if kept is None or not kept.is_current(request):
        return Message("full.not_kept")
    try:
        result_id = perform(kept.read, kept.compute, kept.store, options.threads)
    except CannotUpdateError as error:
        return error.reason
    except TooLargeError:
        return Message("full.memory")
    except TrigpointError:
        # If the input is at fault, the full adjustment says so, with all that it knows.
        return Message("full.assumptions")
    budget.kept[watch_id] = kept
    return result_id


def _compute(at_commit: bool, inputs: Inputs) -> Outcome:
    loaded = inputs.loaded
    solution = loaded.solve()
    why_not = Message("full.at_commit") if at_commit else obstacle(loaded, solution)
    phase("inverting")
    cofactors = solution.normal.selected_inverse(consume=why_not is not None)
    assessment = assess_with(solution, cofactors, loaded.test, loaded.options.scale_by_sigma0)
    if why_not is None:
        phase("keeping")
        try:
            memory.admit(_BYTES_AN_EQUATION * solution.equation_count)
            return solution, assessment, Ledger(solution, cofactors, assessment, loaded.test)
        except CannotUpdateError as error:
            why_not = error.reason
        except TooLargeError:
            why_not = Message("full.memory")
        solution.normal.factor.release()
    return solution, assessment, why_not


def _store(watch_id: int, reason: Message, inputs: Inputs, outcome: Outcome) -> int:
    solution, assessment, ledger = outcome
    stored = store(inputs, (solution, assessment))
    result_id = stored.series.base_id
    store_message(result_id, "method", ledger if isinstance(ledger, Message) else reason)
    if isinstance(ledger, Ledger):
        change("UPDATE trigpoint.result SET base_id = id WHERE id = $id", id=result_id)
        budget.kept[watch_id] = Kept(watch_id, inputs, solution, stored, ledger)
    return result_id
