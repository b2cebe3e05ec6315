"""Every method and its settings, declared once. Importing this compiles nothing."""

from dataclasses import replace

from qdot.solvers import scales
from qdot.solvers.settings import Method, Setting
from qdot.solvers.solution import Solution

POSITIVE = 1e-300

TOLERANCE = Setting(
    "tolerance",
    float,
    1e-9,
    "The error at which to stop, as a fraction of the mass.",
    low=1e-15,
    high=1,
    tuning=(1e-9, 1e-1),
    log=True,
)
ITERATIONS = Setting(
    "iterations", int, 100_000, "The most iterations to run.", low=1, tuning=(1, 10_000), log=True
)
PIVOTS = replace(ITERATIONS, default=None, tuning=None)
MAX_WORK = Setting("max_work", int, None, "Stop once this much work is done.", low=1)
SECONDS = Setting("seconds", float, None, "Stop after this long.", low=POSITIVE)
ROUNDING = Setting(
    "rounding", bool, False, "Move the plan onto the exact masses at the end.", tuning=(0, 1)
)
SEED = Setting("seed", int, 0, "Fixes the random choices.")
WARM_START = Setting("warm_start", Solution, None, "An earlier solution to start from.")
EPSILON = Setting(
    "epsilon",
    float,
    0.02,
    "The weight of the regulariser, in units of cost.",
    low=POSITIVE,
    tuning=(1e-4, 1),
    log=True,
    unit=scales.cost_scale,
)
EPSILON_SCALING = Setting(
    "epsilon_scaling", bool, True, "Come down to epsilon from larger values.", tuning=(0, 1)
)
RELAXATION = Setting(
    "relaxation",
    float,
    None,
    "How far each step overshoots: 1 is plain scaling. Tuned as it runs if not given.",
    low=1,
    high=1.999,
    tuning=(1, 1.95),
)
RHO = Setting(
    "rho",
    float,
    0.125,
    "The weight of the penalty on broken constraints.",
    low=POSITIVE,
    tuning=(0.002, 20),
    log=True,
    unit=scales.cost_per_mass,
)
STEP_SIZE = Setting(
    "step_size", float, 1.6, "The multipliers' step, over rho.", 1e-3, 1.618, tuning=(0.5, 1.618)
)
BETA = Setting("beta", float, 1.0, "The exponent of the beta-potential.", 0.01, 1, (0.3, 1))
OUTLIER_DISTANCE = Setting(
    "outlier_distance",
    float,
    scales.USUAL_OUTLIER_DISTANCE,
    "The cost from which a route counts as leading to an outlier.",
    low=POSITIVE,
    tuning=(2, 32),
    log=True,
    unit=scales.typical_distance,
)

ITERATIVE = TOLERANCE, ITERATIONS, MAX_WORK, SECONDS, ROUNDING
SCALING = EPSILON_SCALING, RELAXATION, WARM_START, *ITERATIVE
NEWTON = (
    EPSILON,
    Setting(
        "cg_iterations",
        int,
        1_000,
        "The most conjugate-gradient steps for one Newton step.",
        low=1,
        tuning=(3, 1_000),
        log=True,
    ),
    EPSILON_SCALING,
    WARM_START,
    TOLERANCE,
    replace(ITERATIONS, default=2_000, tuning=(1, 200)),
    MAX_WORK,
    SECONDS,
    ROUNDING,
)
ADMM = STEP_SIZE, WARM_START, replace(TOLERANCE, default=1e-4, tuning=(1e-6, 1e-1)), *ITERATIVE[1:]
ROBUST = (
    OUTLIER_DISTANCE,
    replace(BETA, default=1.2, low=1.001, high=2, tuning=(1.1, 1.8)),
    replace(EPSILON, default=0.01, tuning=(5e-4, 0.01), unit=scales.outlier_distance),
    *ITERATIVE,
)
GENETIC = (
    Setting("family", int, 100, "The plans kept each generation.", 1, tuning=(2, 100), log=True),
    Setting("mates", int, 5, "The children of each plan.", 1, tuning=(1, 10), log=True),
    Setting("perturbations", int, 10, "The moves made to each child.", 0, tuning=(1, 99), log=True),
    Setting("generations", int, 100, "The most generations.", 1, tuning=(1, 300), log=True),
    SEED,
    replace(TOLERANCE, default=1e-3, tuning=None),
    MAX_WORK,
    SECONDS,
    ROUNDING,
)

EXACT = ("fixed_cost",)
RAISE_THE_CAP = "Raise or drop the cap that stopped it."
RAISE_EPSILON = "Raise iterations or epsilon, or set rounding to meet the masses as it is."

_METHODS = [
    Method("exact", "exact:exact", "network simplex", (PIVOTS, MAX_WORK), EXACT, RAISE_THE_CAP),
    Method(
        "hungarian",
        "external:hungarian",
        "scipy's assignment solver",
        (MAX_WORK,),
        (*EXACT, "unequal masses"),
        RAISE_THE_CAP,
    ),
    Method("lp", "external:lp", "HiGHS", (PIVOTS, MAX_WORK, SECONDS), EXACT, RAISE_THE_CAP),
    Method(
        "sinkhorn",
        "sinkhorn:sinkhorn",
        "entropic, by scaling",
        (EPSILON, *SCALING),
        advice=RAISE_EPSILON,
    ),
    Method(
        "newton-primal",
        "newton:newton_primal",
        "entropic, by Newton steps on the plan",
        NEWTON,
        advice=RAISE_EPSILON,
    ),
    Method(
        "newton-dual",
        "newton:newton_dual",
        "entropic, by Newton steps on the potentials",
        NEWTON,
        advice=RAISE_EPSILON,
    ),
    Method("admm-primal", "admm:admm_primal", "ADMM on the plan", (RHO, *ADMM)),
    Method(
        "admm-dual",
        "admm:admm_dual",
        "ADMM on the potentials",
        (replace(RHO, default=8.0, tuning=(0.05, 500), unit=scales.mass_per_cost), *ADMM),
    ),
    Method(
        "bregman",
        "bregman:bregman",
        "alternate scaling, for the entropy (beta 1) or a beta-potential",
        (BETA, replace(EPSILON, unit=scales.bregman_scale), *SCALING),
        advice=RAISE_EPSILON,
    ),
    Method(
        "quadratic",
        "bregman:quadratic",
        "non-negative alternate scaling, for the squared norm",
        (replace(EPSILON, default=0.1, tuning=(1e-3, 10), unit=scales.cost_per_share), *SCALING),
        advice=RAISE_EPSILON,
    ),
    Method(
        "beta",
        "robust:beta_robust",
        "a beta-potential that sends no mass to outliers",
        ROBUST,
        advice="It stops early on purpose, so that no mass reaches an outlier. If it misses by "
        "much more than the outliers hold, lower epsilon or raise outlier_distance.",
    ),
    Method(
        "truncated",
        "robust:truncated",
        "exact, with costs capped at outlier_distance",
        (OUTLIER_DISTANCE, PIVOTS, MAX_WORK),
        EXACT,
        RAISE_THE_CAP,
    ),
    Method(
        "genetic",
        "genetic:genetic",
        "GeneticOT, a baseline",
        GENETIC,
        ("fixed_cost", "whole_units", "forbidden routes"),
        "It is a baseline that stalls or crawls. Use the method 'exact'.",
    ),
]
METHODS = {method.name: method for method in _METHODS}
