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
