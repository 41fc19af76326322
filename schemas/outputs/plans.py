"""Output tables about lab tests: how those that were run relate to the field, and plans for the next one."""

from schemas.outputs.common import FAILURE_MODE, PRODUCT
from schemas.outputs.fits import PARAMETERS
from schemas.tables import Column, Table

LEVELS = ("low", "middle", "high")

_FIT = Column("fit", "text", "`lab_weibull`, `field_weibull`, `field_loglogistic`, `field_burr12` or `joint`")
_PLAN = Column("plan", "text", "`field_quantile`, `field_warranty_fraction`, `homogeneous` or `compromise`")
_LOW_STRESS = Column("low_stress_standardized", "number", "The low stress, from 0 at the highest to 1 at use stress")
_LOW_FRACTION = Column("low_fraction", "number", "The share of the units at the low stress")
_SD = Column(
    "asymptotic_sd", "number", "For one unit: of the log of the field quantile, or of the fraction returned in warranty"
)
_EFFICIENCY = Column("efficiency", "number", "The share of the units with which the best plan would be as precise")

LAB_FIELD_TESTS = Table(
    "lab_field_tests",
    "product, failure mode and test",
    (
        PRODUCT,
        FAILURE_MODE,
        Column(
            "test",
            "text",
            "`<fit>_fit`, `no_frailty`, `k_equals_1`, `no_threshold`, `equal_shapes_likelihood_ratio` or "
            "`equal_shapes_pivotal`",
        ),
        Column("statistic", "number", "A distance in standard errors, a likelihood ratio, or lab over field shape"),
        Column("p_value", "number", "Its p-value"),
        Column("rejected", "flag", "Whether `p_value` is below 0.05"),
        Column("is_warning", "flag", "Whether that rejection casts doubt on the model in use"),
        Column("conclusion", "text", "The result in words"),
    ),
)

LAB_FIELD_FITS = Table(
    "lab_field_fits",
    "product, failure mode, fit to the lab or the field alone, and parameter",
    (
        PRODUCT,
        FAILURE_MODE,
        _FIT,
        *map(PARAMETERS.column, ("parameter", "estimate", "std_error", "lower", "upper")),
        Column("log_likelihood", "number", "The fit's, at its maximum"),
    ),
)

LAB_FIELD_BANDS = Table(
    "lab_field_bands",
    "product, failure mode, fit and age",
    (
        PRODUCT,
        FAILURE_MODE,
        _FIT,
        Column("age", "number", "In the config's `time_unit`; lab times are moved to the reference stress"),
        Column("fraction_failing", "number", "Fitted share failed by this age, if no other mode competed"),
        Column("km_fraction_failing", "number", "Kaplan-Meier, with other modes as censoring"),
        Column("band_lower", "number", "Lower edge of the 95% simultaneous band"),
        Column("band_upper", "number", "Its upper edge"),
    ),
)

_PER_LEVEL = (
    ("stress", "number", "The {} stress in real units; null without `max_stress`"),
    ("units", "integer", "Whole units at the {} stress"),
    ("expected_failures", "number", "Failures expected at the {} stress; under `type_2`, the failure to stop at"),
    ("chance_of_no_failures", "number", "That no unit fails at the {} stress"),
)

ALT_PLAN = Table(
    "alt_plan",
    "product and plan",
    (
        PRODUCT,
        _PLAN,
        FAILURE_MODE,
        _LOW_STRESS,
        _LOW_FRACTION,
        _SD,
        _EFFICIENCY,
        Column("middle_stress_standardized", "number", "Half the low stress; only the compromise has a middle level"),
        Column("middle_fraction", "number", "The share of the units at the middle stress"),
        *(Column(f"{level}_{name}", kind, text.format(level)) for level in LEVELS for name, kind, text in _PER_LEVEL),  # type: ignore[arg-type]
        Column("units", "integer", "Units in all"),
        Column("censoring", "text", "`type_1` or `type_2`"),
        Column("test_duration", "number", "As configured, in `time_unit`"),
        Column(
            "longest_duration", "number", "Under `type_2`, the time by which each level has stopped, 19 times in 20"
        ),
        Column("quantile", "number", "The field quantile's fraction failing; null for the warranty fraction's plan"),
        Column("target", "number", "That quantile, or the fraction returned in warranty, at the planning values"),
        Column("sd", "number", "Like `asymptotic_sd`, for these whole units"),
        Column("simulated_sd", "number", "The same over 2,000 simulated tests; null above 1,000 expected failures"),
        Column("chance_of_no_estimate", "number", "The share of those tests that could not be fitted"),
        Column("level", "number", "The confidence of `precision` and `units_needed`"),
        Column("precision", "number", "The factor within which these units will estimate the target"),
        Column("wanted_precision", "number", "The configured `precision`"),
        Column("units_needed", "number", "Units that reach `wanted_precision`"),
        Column(
            "detectable_curvature", "number", "The bend in log life at the middle stress that is found 4 times in 5"
        ),
        Column("duration_needed", "number", "Where the test is too short to expect failures: what it would take"),
        Column("warning", "text", "What is wrong with the plan, if anything"),
        Column("intercept", "number", "Planning value"),
        Column("slope", "number", "Planning value"),
        Column("shape", "number", "Planning value, configured or fitted"),
        Column("frailty", "text", "The frailty's family; `weibull` where all units have the same frailty"),
        Column("frailty_mean", "number", "The mean frailty"),
        Column("frailty_k", "number", "The shape of a gamma frailty"),
        Column("frailty_mu", "number", "The rate of a gamma frailty"),
        Column("relationship", "text", "How the real stresses were worked out"),
        Column("previous_freeze_date", "date", "The latest earlier freeze with plans, if it has this one"),
        Column("low_stress_standardized_change", "number", "Since that freeze"),
        Column("low_fraction_change", "number", "Since that freeze"),
        Column("asymptotic_sd_change", "number", "Since that freeze"),
        Column(
            "previous_plan_efficiency", "number", "The `efficiency` of that freeze's plan at today's planning values"
        ),
    ),
)

ALT_PLAN_SURFACE = Table(
    "alt_plan_surface",
    "product, criterion and grid point",
    (
        PRODUCT,
        Column("criterion", "text", "`field_quantile` or `field_warranty_fraction`"),
        _LOW_STRESS,
        _LOW_FRACTION,
        Column("low_stress", "number", "The low stress in real units; null without `max_stress`"),
        _SD,
    ),
)

ALT_PLAN_SENSITIVITY = Table(
    "alt_plan_sensitivity",
    "product, plan, and planning value that is wrong by a factor",
    (
        PRODUCT,
        _PLAN,
        Column("planning_value", "text", "`life` (at every stress), `slope`, `shape`, `frailty_mean` or `frailty_k`"),
        Column("factor", "number", "The truth over the planning value; the other columns hold under that truth"),
        _SD,
        _EFFICIENCY,
        Column("fewest_failures", "number", "Expected within `test_duration`, at the level that has the fewest"),
        Column("best_low_stress_standardized", "number", "What this plan would have been, had the truth been known"),
        Column("best_low_fraction", "number", "Likewise"),
    ),
)

PLAN_TABLES = (ALT_PLAN, ALT_PLAN_SURFACE, ALT_PLAN_SENSITIVITY)
TABLES = (LAB_FIELD_TESTS, LAB_FIELD_FITS, LAB_FIELD_BANDS, *PLAN_TABLES)
