"""The numbers that steer the default solver, each with its reason.

None has a unit of flow or of money. *Work* is counted, never timed, so a run repeats under any load. A number
that only shapes one kernel's loop stays beside that kernel, whose cache would not notice a change here.
"""

# Reduce
WIDEST_UNIT = 300  # powers of two; scaling by more could overflow
HUB_ARCS = 8  # with fewer, a hub hides no structure
HUB_SPARE = 4  # capacity over supply; with more, a hub's arcs are nearer to empty than to full
HUB_ROUNDING = 1e-12  # of its supply: what a sum of its arcs' capacities may have lost

# Plan
FEW_ARCS = 20_000  # up to here, a solve is over before a look at its structure could pay
SCALING_ARCS = 2_000  # from which cost scaling makes better use of guessed prices than simplex
DENSE = 20  # arcs for each node; from here most carry nothing, and a working set is a fraction of them
SIFTABLE = 5  # the same for a linear problem, where only about one arc for each node carries flow
TWO_SIDED = 0.9  # the share of arcs from a supply to a demand, from which a sample of the nodes is telling
DEAR_PASS = 500_000  # arcs, from which the passes of an interior-point solve cost more than a simplex solve
FEW_LINEAR = 0.1  # of the arcs, and no more than the nodes: so few leave the dual smooth enough for Newton
LOOKED_AT = 1000  # arcs, by which a share is measured

# Slices
LEAST_SLICE = 1_000_000  # work; with less, Python's share would show
MOST_SLICE = 100_000_000  # work; with more, a limit would be kept waiting
SLICE_SHARE = 16  # between those, a slice is this part of the work so far, which bounds a race's overrun

# Linear methods
EDGE_WORK = 7  # for each edge that cost scaling scans, on the scale by which simplex counts its own
NEAR_NODES = 2**14  # two nodes whose numbers differ by more are seldom in the processor's cache together
MISS_WORK = 2  # for each unit of simplex's work, beyond that unit, where all arcs join such nodes
HEAD_START = 100  # work for each arc, within which simplex ends before a second thread has got going
ROUTED = 0.01  # of its largest imbalance: with less left, simplex only has its flow to improve
FAVOUR = 4  # phases that it may then take to end; a phase, a new tree and its pivots take over half of that
PASS_WORK = 50  # for each arc, before which simplex does not stop to work out L
LOOK_PASSES = 2  # over the arcs, between two looks at the progress of shortest paths
LOCAL_PASSES = 32  # within which they end where supplies find demands nearby; simplex takes about as long
DWINDLING = 0.5  # passes times the share of the excess left; near 1, the last searches cross the network
PHASE_FACTOR = 16  # by which each phase of cost scaling divides eps
GUESS_MARGIN = 4  # the eps that guessed potentials are taken to meet, over their typical reduced cost
GUESS_DIGITS = 2**6  # that reduced cost over the eps from which simplex may be quicker at what is left

# Working set
ROUNDS = 30  # after which the whole network is the quicker way
LARGEST_SET = 0.5  # of the arcs; a set that has to start with more saves nothing
FIRST_ARCS = (2, 24)  # the least and the most that each node starts with
FIRST_SHARE = 32  # between those, it is this part of the node's arcs
NEAR_ARCS = 4  # that each node adds in a round, beside those that must join
SPREAD_ARCS = 8  # the same where quadratic costs spread the flow
RESTLESS = 0.05  # gaining arcs for each node, from which the potentials will move enough to make others gain
PRICE_ROUNDING = 1e-15  # of the largest potential: a gain that is none
LEVEL_ARCS = 30_000  # sampled to foresee how far quadratic costs spread the flow
LEVEL_MARGIN = 2  # on that forecast, since a second round costs more than a larger set
SAMPLE_SHARE = 4  # one node in so many stands for the others
SAMPLE_DEGREE = 100  # of one side's nodes, for the other side to be thinned
SAMPLE_SIDE = 1 / 8  # of the other nodes; a side with fewer is not worth thinning
LANDMARKS = 5  # nodes, whose costs tell the others apart in up to four dimensions
HEAVY_NODE = 10  # times the mean supply; such a node is always in the sample

# Newton's method. An imbalance is measured against the largest flow.
BALANCED = 1e-13  # an imbalance this small is rounding
DEGENERATE = 1e-10  # the proximal term can lift an arc at a tie this far off its bound
HAIR = 1e-7  # the same in the first round of a polish, which starts further away
NEARLY_BALANCED = 1e-3  # after a guess at the arcs inside their bounds, more shows that it was wrong
ROUGHLY_BALANCED = 1e-2  # an easy problem gets this far within its first steps
EASY_STEPS = 12  # to get there, and as many again to the end
EASY_ROUNDS = 4  # of such steps, as the proximal terms of a few linear arcs move
POLISH_STEPS = 6  # from a near answer; if that many fail, another interior-point iteration is cheaper
WARM_STEPS = 3  # the same from a warm start, which is less often near enough
REPEATS = 3  # of a step that would be exact but for rounding or a tie
AHEAD = 0.1  # each goal is this share of the last, or of what is needed, so that a round is seldom wasted
DOUBTFUL_STEPS = 25  # without an end, after which the problem may be infeasible
CG_ITERATIONS = 60  # beyond these, diagonal CG yields to the network's own solver
CG_TOLERANCE = 0.03  # the roughest that still gives a useful direction
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 3e-3, 1e-4, 1e3  # the curvature that arcs at a bound lend
SHORT_STEP, FULL_STEP = 0.3, 0.9  # lengths under which the damping rises, and over which it falls
SLOW_CHANGE, FAST_CHANGE = 3, 10  # of the damping or the smoothing: after a hard step, and after an easy one
COLD_SMOOTHING, WARM_SMOOTHING = 0.1, 0.01  # of the mean curvature, and of a typical one: where it starts
POLISH_SMOOTHING = 1e-6  # of a typical curvature: enough to give a linear arc a step, too little to move it
FLAT = 1e-3  # of a typical curvature: an arc with less is smoothed like a linear one
ROUND_STEPS = 100  # before the proximal term moves, balanced or not
QUICK_ROUND = 15  # steps, under which the smoothing falls fast
IDLE_ROUNDS = 12  # without progress, after which it gives up

# The interior-point method
FIRST_POLISH = 1e-6  # the relative gap from which the guess at the arcs inside their bounds is usually right
LATE_POLISH = 1e-10  # the same among many linear arcs, of which some look undecided until late
LAST_RESORT = 1e-11  # the gap from which the path's own point is offered, though it touches no bound
AT_BOUND = 1e-3  # of the mean curvature: a multiplier over its distance, which is far less inside the bounds
POLISH_MARGIN, RESORT_MARGIN = 0.01, 0.001  # of the tolerance: a gap that either must also have reached
NO_COST = 1e-12  # of the first gap: a smaller objective is 0, and no gap can be relative to it
SPENT_GAP = 1e-18  # under which floats have nothing more to give
UNBALANCED = 1e-3  # of the first imbalance: still this much may mean that there is no feasible flow
SETTLED = 1e-9  # of the first imbalance: under this, only the gap counts as progress
FIRST_LOOK = 3  # iterations, after which the start is judged, and a large problem's prices searched for a cut
BOLDER_FLOWS, BOLDER_PRICES = (
    5,
    100,
)  # for a new start; one too large costs far fewer steps than one too small
RESTARTS = 2  # after those, short steps more likely mean that no flow is feasible
LAST_LOOK = 20  # iterations, after which a small problem gets a max flow
PATIENCE, WARM_PATIENCE = 25, 4  # iterations without progress, from a cold start and from a warm one
PROGRESS = 0.9  # a measure must fall to this share of its least so far

# Sharpen
FLOOR = 2.0**-10  # of a typical flow at an ordinary price: a smaller objective counts as this large
WIDE = 1e10  # a spread of costs or of flows that one solve in floats seldom resolves
GULF = 20  # powers of two with no arc's price among them, above which the arcs are penalties
STRAY_PRICES = 0.05  # the share of the arcs that may be cheaper than an ordinary one
HIDING, DROWNING = 1e6, 1e9  # spreads of prices, from which the gap hides ordinary arcs partly, and wholly
HIDDEN, RESOLVED = 1e-3, 1e-7  # of an ordinary price: the gain that may be left in those two cases
RESOLUTION = 1e-12  # of the largest flow: how far a solve in floats may misplace one
IDLE_SOLVES = 4  # of refinement without progress, after which it gives up
MARKS = 0.1, 0.3, 0.6, 1.2, 3  # of the largest gain: slopes at which refinement cuts an arc, finest near zero
STEPS = 0.05, 16  # the same from its present slope: a short piece that prices it well, and the furthest move
QUICK_DECIMALS = 150  # arcs, up to which decimals are as quick as repeated solves in floats
SLOW_DECIMALS = 5_000  # arcs, beyond which decimals would take many minutes
ANCHORS = 6  # nodes of each component that are tried at a potential of zero
SPARE_DIGITS = 40  # between the smallest number that matters to the decimals and what counts as noise

# Rounding exact potentials to floats
ROUNDING_SHARE = 0.25  # of the tolerance, which the arcs' slacks may use up between them
TINY = 1e-300  # stands for zero where a number must have an inverse, or only break a tie
