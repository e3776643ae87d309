"""What the loop does next, as functions of plain state. There is no I/O here.

Between a sounding's reports and the weights that are solved on them the loop does nothing else.
Then it grants the next cycle, and only then evaluates and stores what it has, while that is on the
air. A change of nodes, gains or powers needs an empty pipeline, so the loop receives and stores
all before it reconfigures.
"""

from dataclasses import dataclass
from enum import Enum, auto


class Action(Enum):
    GRANT = auto()
    RECEIVE = auto()
    UPDATE = auto()
    EVALUATE = auto()
    STORE = auto()
    RECONFIGURE = auto()
    STOP = auto()


@dataclass(frozen=True, kw_only=True)
class LoopState:
    has_round: bool
    """Whether a frame is still to be sent."""
    must_reconfigure: bool
    """Whether nodes, gains or powers must change before that frame."""
    in_flight: int
    """The cycles that have been granted, and whose reports have not been received."""
    must_receive: bool
    """Whether the oldest of them must be received before another is granted."""
    unstored: int
    """The frames that have been evaluated, and not stored."""
    can_update: bool
    """Whether a granted frame awaits weights for the sounding that was received last."""
    is_unevaluated: bool
    """Whether the cycle that was received last is still to be evaluated."""
    is_grant_due: bool
    """In real time, whether the next cycle would go unused if its grant waited."""


def next_action(state: LoopState) -> Action:
    can_grant = state.has_round and not state.must_reconfigure
    if can_grant and state.is_grant_due:
        return Action.GRANT
    if state.can_update:
        return Action.UPDATE
    if can_grant and not state.must_receive:
        return Action.GRANT
    if state.is_unevaluated:
        return Action.EVALUATE
    if state.unstored:
        return Action.STORE
    if state.in_flight:
        return Action.RECEIVE
    return Action.RECONFIGURE if state.has_round else Action.STOP


@dataclass(frozen=True, kw_only=True)
class CsiState:
    real_time: bool
    depth: int
    """The cycles from a sounding to the cycle that is granted next."""
    age: int
    """The cycles from the latest sounding to the next cycle."""
    is_old: bool
    """In real time, whether that is more than the config allows."""
    is_rough: bool
    """Whether the estimates need more averaging."""
    soundings_in_a_row: int
    wants_to_search: bool
    """Whether nodes that are missing, or hardly heard, should be looked for."""


def needs_sounding(state: CsiState) -> bool:
    """Return whether the next cycle must be a whole sounding, and so cannot carry a frame."""
    if state.real_time:
        is_stale = state.is_old and state.soundings_in_a_row < state.depth
    else:
        is_stale = state.age != state.depth  # so that all weights are of one age
    return is_stale or state.is_rough or state.wants_to_search
