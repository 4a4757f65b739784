"""The flat arrays that the layout hands to the compiled engine."""

from typing import NamedTuple

from estimation.arrays import Bools, Floats, Ints

# Slots that every layout has. UNKNOWN is for an animal whose rate no tag informs.
ZERO, ONE, UNKNOWN = 0, 1, 2
IDENTITY, LOG, LOGIT = range(3)
INSTANTANEOUS, TWO_SIZE, BROWNIE, SEBER, UNTAGGED = range(5)
BINOMIAL, NORMAL, CATCH, UNDATED, SEASON_SHARE, SEASON_TOTAL = range(6)


class Links(NamedTuple):
    """A slot's value is link⁻¹(offset + Σ weight · θ[column])."""

    offset: Floats
    link: Ints
    terms: Ints
    """How many of its columns are in use."""
    columns: Ints
    """(slots, most terms)"""
    weights: Floats


class Strata(NamedTuple):
    """A stratum is one set of rates acting over a run of segments of time."""

    family: int
    slots: Ints
    """(strata, 3 · channels + 2): F, selectivity and reporting or recovery by channel; M or survival; shedding."""
    first: Ints
    stop: Ints
    """Its segments are first to stop − 1."""
    entry: Ints
    """Where its part of `entering` begins; −1 if its tags are all there from the start."""
    entering: Floats
    """The share of the tags that are let go at each segment's start."""
    time_left: Floats
    """(strata, channels): while tags mix, from the mean time of capture to the end; otherwise −1."""
    row: Ints
    """(strata, channels): the row of `effort` and `season`."""
    effort: Floats
    season: Ints
    """The slot that multiplies each effort."""
    when: Ints
    """For each segment, its column of `effort`."""
    portion: Floats
    """The share of that effort which falls in the segment."""
    duration: Floats
    acting: Floats
    """For each channel and then for shedding, the share of its rate that takes a tag or an animal away."""


def slot_columns(channels: int) -> dict[str, slice]:
    """Where each parameter stands in `Strata.slots`."""
    fishing, selectivity, seen = (slice(n * channels, (n + 1) * channels) for n in range(3))
    natural, shedding = slice(-2, -1), slice(-1, None)
    by_channel = {"F": fishing, "selectivity": selectivity, "reporting": seen, "recovery": seen}
    return by_channel | {"M": natural, "survival": natural, "shedding": shedding}


class Pools(NamedTuple):
    """A pool is tags that share one multinomial, or a cohort of untagged animals. The cohorts come last.

    A node is one state of a pool in one step of time. A step's states lie side by side, and its cells are
    (node, channel).
    """

    first: Ints
    """Each pool's first node, and the number of nodes."""
    size: Floats
    """(pools, states): the number in each state at the start, before `initial`."""
    initial: Ints
    """The slot of its retention, or of its abundance."""
    stratum: Ints
    moves: Floats
    """(nodes, states): how those left at the end of a node's step are shared among the next step's states."""
    dispersion: int
    """The slot of the Dirichlet-multinomial's τ, or −1."""


class Terms(NamedTuple):
    """The observations that are not the count of one cell.

    | kind         | place                    | size                    |
    | BINOMIAL     | the slot of reporting    | tags planted            |
    | NORMAL       | a measured slot          | standard error          |
    | CATCH        | a cohort's cell          | cv                      |
    | UNDATED      | the first of its cells   | how many steps it spans |
    | SEASON_SHARE | a share's slot           | the prior's strength    |
    | SEASON_TOTAL | the slot of shares' sum  | standard error          |
    """

    kind: Ints
    place: Ints
    size: Floats
    variance: Floats
    """Of a catch in an expected study, which stands for a whole distribution."""


class Scales(NamedTuple):
    """What the optimiser knows of each coefficient, besides its bounds."""

    unit: Floats
    linked: Bools
    positive: Bools
    """A share of the season, which its prior keeps above 0."""
