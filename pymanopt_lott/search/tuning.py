"""Every tuned number of the search, with what it trades.

"The mean's error" is the error of filling every hole with the mean of the samples.
"""

# Holding out. Each sample held out steadies the choices, and is lost to the fits before the last.
FEWEST_TO_HOLD_OUT = 25  # With fewer samples, a held-out error would say nothing.
LEAST_SHARE, MOST_SHARE = 0.05, 0.2  # These bound the share that one fold holds out.
ENOUGH_TO_STEER = 400  # Fewer held-out samples send the path astray more often.
ENOUGH_TO_CHOOSE = 1000  # Folds are added until they hold out so many; each costs a replay.
PLENTY_HELD_OUT = 50_000  # More would cost time, and tell nothing new.
SHARE_OF_SURPLUS = 0.25  # No more of the samples beyond the dimension goes, or recovery suffers.
FEW_HOLES, USUAL_HOLES = 0.05, 10  # A slice with this share of the usual holes, if those are so
ENOUGH_ELSEWHERE = 100  # many, is not held out. That narrows the choice to so many samples or more.
MOST_FOLDS = 5  # More folds would steady the choice on small data, at a replay each.

# Stopping a descent. Going on costs steps, and stopping early leaves a fit on a plateau.
STAGE_STEPS = 40  # A stage need not converge, since the next goes on from it.
LEAST_SQUARES_STEPS = 1000  # Ill-conditioned exact problems need hundreds.
SCOUTING_STEPS = 6  # These turn random cores toward the data; more would slow easy problems.
LEAST_GAIN = 1e-3  # A descent has settled once a step gains less than this share of the misfit.
PATIENT_GAIN = 1e-4  # Leaving a plateau takes smaller gains, and so more steps.
GAIN_WINDOW = 3  # The gain is averaged over so many steps, lest one poor step end a descent.
CHECK_EVERY = 10  # Least squares looks at the held-out error this often, at a pass each time.
CHECK_GAIN = 0.9  # It ends unless two looks bring this factor: lower gives up on slow successes.
OVERSHOOT = 1e-3  # Below this share of the tolerance, more steps cannot cure an overfit.
ROUNDING_ERROR = 1e-14  # No step can lower a relative error beyond this.

# What counts as solved: the held-out error may exceed the tolerance only by so much.
SOLVED_SLACK, SOLVED_FLOOR = 3, 1e-5  # Tighter costs steps; looser would pass an overfit.

# Starts. A larger random part explores more, and takes longer to forget.
START_SIZE = 0.1  # The random part of a first guess has this share of the mean's error.
NOTABLE_MEAN = 0.2  # A mean below this share of its error would only bias the first guess.
PADDING_SIZE = 1e-3  # Padding has this share of the mean's error: it can grow, and does no harm.

# The path. Higher noise and slower cooling recover more, and cost stages.
FIRST_NOISE = 0.8  # The first stage takes this share of the mean's error for noise.
SCOUTING_NOISE = 1.6  # Scouting takes more, so that only the strongest directions grow.
RESTART_NOISE, RESTART_RANK = 0.7, 8  # A restart is wider and colder: dearer, but luckier.
COOLING, SLOW_COOLING = 0.8, 0.9  # The noise falls by these a stage: slowly until it finds a sign.
SIGN_OF_STRUCTURE = 0.9  # Until the error is below this share of the mean's, the path is patient.
MOST_NOISE = 1.5  # The held-out error bounds the noise; this multiple of it skips idle stages.
LEAST_NOISE = 0.4  # Below this share of the held-out error, a fruitless path only overfits.
FRUITFUL, MOST_FRUITLESS = 0.99, 2  # The path may end after so many stages without this factor.
MOST_STAGES = 150  # This bounds the time on hopeless data, and is ample for a fall to rounding.
SPARE_RANK, SPARE_SHARE = 3, 0.3  # Spare directions escape traps, at a cost quadratic in the rank.
SMOOTHING = 0.6  # ε is this share of t: lower spares weak directions, and makes stages stiffer.
NEW_DIRECTION = 0.3  # A new direction has this share of t: larger grows sooner, but disturbs more.
DEAD_DIRECTION = 1e-3  # Below this share of t a direction is drawn anew, and its progress is lost.

# Lean fits end exact problems early, and are wasted on the others.
LEAN_NOISE = 0.6  # With no spares to suppress, this share of the stage's noise will do.
WORTH_A_RETRY = 0.2  # The same ranks are tried again once the error has fallen by this factor.
PROMISING = 0.1  # Below this share of the mean's error, least squares is worth its many steps.
FOUND_STRUCTURE = 0.85  # Above this share of the mean's error, a restart is worth a whole path.

# A start from the user may remember the held-out entries. Distrust costs stages.
NEARLY_EXACT = 0.01  # Below this share of the mean's error, least squares is tried first.
MEMORISED = 0.1  # Below this share, a start with room for every sample is not believed.
FORGOTTEN, MOST_FORGETTING = 1.1, 8  # Stages run, up to so many, until the error rises by less.

# Choosing. A wider field and a closer look cost replays.
CONTENDER = 1.1  # Trials are replayed up to the last within this factor of the best.
CLEAR_STRUCTURE = 0.5  # Replays start below this share of the mean's error, where luck is over.
CLEARLY_WORSE = 1.25  # A choice this much worse on the first fold is overruled by that fold.
AS_GOOD = 1.005  # A lower rank is worth a held-out error that is larger by this factor.
NEGLIGIBLE = (10, 1)  # An exact fit is rounded at these multiples of its error, boldest first.

# Few samples. The second look is a whole path, which only small data makes cheap.
FEW_SAMPLES = 300  # Up to so many, holding some out may hide an exact fit.
BEYOND_LUCK = 1e-8  # A fit with fewer dimensions than samples has no such residual by chance.

# Plentiful samples. A smaller part makes cheaper steps, and more of them.
AMPLE, LEAST_PART = 20, 50_000  # It has so many samples for each unknown, and so many at least.
LARGEST_PART = 0.25  # A larger share would not repay its own layout.

# Scarce samples. More sweeps find more, and hopeless data pays for them all.
SCARCE = 3.0  # With more samples for each unknown, a path that fails has another cause.
MOST_WORK_A_SWEEP = 1e9  # Samples times the squared sizes of slices. Beyond, this takes minutes.
ATTEMPTS = (1.5, 1), (2.5, 0), (2.0, 0)  # Caution and spare rank. Caution suits low orders.
MOST_SWEEPS = 400  # In each attempt.
SWEEP_NOISE, DAMPING = 0.02, 0.5  # Less of either is quicker, until the messages oscillate.
BREAKTHROUGH = 0.7  # Below this share of the mean's error, an attempt has found the target.
NOISE_OF_ERROR = 0.05  # Then the noise falls to this share of the error: more leaves a blur.

# Holes in cells. Few cells give a noisy error, and many leave the folds a harder problem.
SHARE_IN_CELLS = 0.1  # One fold holds out at least this share.
ENOUGH_CELLS = 200  # Folds are added until they hold out so many cells,
SAMPLES_IN_ALL_FOLDS = 250_000  # unless they would train on more samples together than this.

# Thin slices. Mending one that its samples determine would only blur it.
THIN_MULTIPLE, THIN_SHARE = 4, 0.2  # It has fewer samples than both: per parameter, of the median.
FEWEST_TO_INTERPOLATE = 6  # Fewer slices cannot show whether their mode has an order.
WORTH_INTERPOLATING = 0.8  # Interpolation must miss by less than this share of what the mean does.
WIDEST_SPLINE_GAP = 4  # Over wider gaps a spline swings more than it helps.

# Evidence. Asking for less finds more, and costs data of low rank time.
ALL_BUT_EXACT = 1e-3  # Below this share of the mean's error, float32 grids have nothing to add.
CLEAR_GAP = 2.0  # The weakest direction of a true rank exceeds what noise explains by this factor.
UNEQUAL = 0.35  # Slices are unequal if the logarithms of their residuals deviate by more.
ALSO_UNEQUAL = 0.15  # Once one mode's are, this is enough for another to be tried.
FEWEST_IN_A_SLICE = 10  # Fewer residuals say too little of a slice's noise.
ALIKE, ALIKE_BY_CHANCE = 0.05, 4.5  # Neighbours must be nearer by this share, and this over √pairs.
MOST_ANCHORS = 50_000  # Neighbours are sought for no more samples, each at the cost of a search.

# Candidates. Each costs up to a search, or a few hundred transforms of the grid.
DEAR_RANK = 48  # On smooth data the path stops here: beyond, a field gains more for its time.
FLOATS_PER_ENTRY = 24  # The grids of all candidates take so much memory together.
SPARSEST_GRID = 1000  # With more entries for each sample, a grid costs out of all proportion.
SMALL_GRID = 20_000  # Up to so many entries, a field is worth a try where the train is lost.
FAINT_WEIGHT = 0.01  # Grids know no weights: below this share of the mean one, a sample is a hole.
TRAINS_MATTER = 0.2  # Below this share of the blend, more trains would add little.
OTHER_ORDERS, MOST_MODES_TO_REORDER = 2, 7  # Orders number half the factorial of the modes.
ENTRIES_TO_JUDGE_ORDERS = 2**16  # More would rank the orders better, at an SVD for each cut.
MOST_SCALINGS = 2  # So many unequal modes get a learned field each.
FIBRES_TO_LEARN = 5  # A basis needs so many fibres for each vector, or it learns their noise.

# Blending. A bolder blend follows the held-out samples' noise.
RAW_SHARE = 0.2  # With unequal slices, this share of the loss is in the data's own units.
BLEND_RIDGE = 0.04  # This evens out the shares of candidates that are nearly alike.
PEER = 1.3  # Candidates within this factor of the best error vote on each entry, by their median.
REACH = 4.0  # None may stray from it by more errors: fewer would blunt the one that is right.
LEAST_WEIGHT = 0.03  # A smaller share is not worth its refit.
WORTH_REFINING = 0.98  # The error must fall by this factor to be worth a higher rank,
SURE_GAIN = 2.5  # and without other evidence, by so many standard errors.
ROUNDING_SHARE = 0.05  # Rounding may add this share of the error, in quadrature, to lower the rank.

# Outliers. A lower bar finds smaller errors, and takes more real extremes for errors.
MOST_JUDGED = 100_000  # So many residuals set the bar; more would cost time, and barely move it.
TAIL, BEYOND_TAIL = 0.999, 4.0  # A gross residual exceeds this quantile of the rest by this factor,
LEAST_GROSS, ALWAYS_GROSS = 10.0, 30.0  # which lies between these multiples of their bulk.
APART, GAP = 2, 3.0  # They must be this multiple of those just below, or larger by this factor.
GROUP = 10  # Within that limit, so many more than that multiple are gross too.
SECOND_PEAK = 6.0  # A group apart, beyond this multiple of the bulk, is worth a robust fit.
POOR = 0.6  # So is any long tail, if the error is above this share of the mean's.
WILD = 5.0  # Before any fit, a value must exceed that bar by this factor.
RECURRING = 0.01  # A value that this share of the samples have says little of the noise.
LEAST_SIZE = 1e-4  # Below this share of the mean's error, residuals show only what is hard to fit.
LEAST_OF_ERROR = 0.3  # Below this share of the held-out error, they show only how it overfits.
MOST_SCREENINGS = 3  # Each may uncover smaller errors than the last, at the cost of a search.

# The robust fit. A lower cutoff resists more, and gives up on more entries that are only hard.
CUTOFF = 4.0  # Residuals lose weight beyond this multiple of the error.
FAR_BETTER = 0.1  # An ordinary fit with this share of its error overrules it.
LEAN_ENOUGH = 1.15  # A lower rank, which hides fewer, is worth an error larger by this factor.
ENOUGH_TO_TRIM = 10_000  # So many residuals give a trimmed error, at the cost of sorting them.
WIDELY = 0.7  # Slices get their own units if the logarithms of their sizes deviate by more.

# Functions. Their spare directions have heavy tails, so each stage ends in a lean fit.
FIRST_FUNCTIONS = 120  # A start tries so many in all, and their pairs, at a cost quadratic in this,
FIRST_DEGREES = 4, 16  # within these bounds for polynomials. More find faster ripples.
FEWEST_FIRST_WAVES = 9  # Waves have no upper bound, since no slow one leads to a fast one.
MUCH_LEFT = 0.3  # Above this share of the mean's error, a wider path is worth its time.
SPARE_DEGREES, LEAN_DEGREES = 3, 1  # Spare degrees bridge those that a symmetry leaves out.
FALLING, MOST_FALLS = 0.6, 3  # ε falls by this for each spare degree, which resists noise.
FUNCTION_COOLING, SLOW_FUNCTION_COOLING = 0.6, 0.8  # Errors fall over many more decades here.
MOST_TERMS, POINTS_PER_TERM = 100, 4  # More terms would cost time, and follow the noise,
TERMS_OF_A_DESIGN = 12  # but a small factorial design needs up to so many.
LINEAR_BY_LUCK = 1e-3  # All straight lines join at once if noise gains as much with this chance.
POINTS_FOR_A_START = 5000  # More would find weaker terms, which the path finds too.
LEAST_SUPPORT = 10  # A term must rest on so many points: fewer lets it chase those in the tails.
