"""The one function from a product's data and settings to its tables."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from warranty_core.experience.comovement import MonthlyRecord
from warranty_core.monitoring.comparisons import Comparison
from warranty_core.prediction.bands import Remaining
from warranty_core.prediction.by_age import ClaimsToCome
from warranty_core.prediction.forecast import Forecast
from warranty_core.prediction.portfolio import ProductMargins, Ties
from warranty_core.prediction.segments import FutureExposure
from warranty_core.product.age_rows import age_rows
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.books import ProductBooks, accrual_rows, books_of, notes_on_fixes
from warranty_core.product.campaign_rows import notes_on_campaigns, with_campaigns
from warranty_core.product.clock import month_start
from warranty_core.product.findings import product_tests
from warranty_core.product.fiscal_history import by_fiscal_period
from warranty_core.product.fit_rows import candidate_rows, note_rows, parameter_rows, reliability_rows
from warranty_core.product.forecast_rows import cohort_rows, detail_rows, history_rows, total_rows
from warranty_core.product.inputs import ProductData, ProductSettings
from warranty_core.product.leaning import Leaning
from warranty_core.product.main_forecast import MainForecast
from warranty_core.product.mean_claim_rows import mean_claim_rows
from warranty_core.product.pricing import claim_cost_rows, cost_alerts, notes_on_prices
from warranty_core.product.scenarios import scenario_tables, standard_alternatives, unanswered
from warranty_core.product.segment_rows import segment_tables
from warranty_core.product.unit_rows import cell_risk_rows, use_rate_rows


@dataclass(frozen=True)
class Outlook:
    """What the portfolio needs of one product."""

    product: str
    modes: tuple[str, ...]
    returns: Remaining
    cost: Remaining | None
    through: date
    limited: bool
    """Whether `through` is the end of warranty, and not just the end of the horizon."""
    remaining: pd.DataFrame
    """Expected returns of the units shipped: a row per ship month, a column per period end, and `through` last.
    Unlike `returns` and `cost`, it leaves out campaigns."""
    tests: list[Comparison]
    books: ProductBooks
    margins: ProductMargins
    """Of each period's forecast, each cumulative one, and last the reserve; before any adjustment moves them."""
    record: MonthlyRecord


@dataclass(frozen=True)
class ProductTables:
    tables: dict[str, pd.DataFrame]
    """By the name of the output table."""
    cell_risk: pd.DataFrame | None
    """The columns of `unit_risk` but the unit's id, with a row per cell or group of units; None unless asked for."""
    outlook: Outlook
    warnings: list[str]
    """What was asked for and is not in the tables. The notes say so too."""


def product_tables(
    data: ProductData, settings: ProductSettings, *, cell_risk: bool = True, spare_core: bool = False
) -> ProductTables:
    """Fits and forecasts one product. It reads and writes nothing, and the same arguments give the same numbers.

    Raises FitError if the data cannot support a fit, and SettingsError if the settings contradict each other.
    """
    made = MainForecast.of(data, settings)
    basis, main, notes_on_cost = made
    fit, costs = basis.fit, basis.options.costs
    with ThreadPoolExecutor(1) as beside:
        # Mostly outside the GIL. It runs beside the rest only where a core would otherwise be idle.
        # Otherwise it stays on this thread, where Ctrl-C stops it.
        early = beside.submit(lambda: list(standard_alternatives(basis))) if spare_core else None
        by_segment = FutureExposure.of(fit, basis.options, main)
        risk = cell_risk_rows(basis, main, by_segment).assign(product=data.name) if cell_risk else None
    alternatives = early.result() if early else list(standard_alternatives(basis))
    detail, reliability = detail_rows(basis, main), reliability_rows(basis)
    to_come = ClaimsToCome.of(fit, main, basis.options.edges, data.clock.month)
    books = books_of(basis, main)
    claim_costs = claim_cost_rows(data, settings, costs, books.to_come.by_mode())
    notes_on_cost += [*notes_on_prices(claim_costs, settings), *notes_on_campaigns(basis), *notes_on_fixes(books)]
    tables = {
        "claim_costs": claim_costs,
        "accrual_rates": accrual_rows(basis),
        "forecast": total_rows(detail),
        "forecast_detail": detail,
        "forecast_by_cohort": cohort_rows(basis, main),
        "claims_by_age": age_rows(basis, data.claim_ages, to_come),
        "history": by_fiscal_period(basis, history_rows(basis)),
        "parameters": parameter_rows(fit),
        "model_fits": candidate_rows(fit),
        "reliability": reliability,
        "mean_claims": mean_claim_rows(basis, data.claim_histories, reliability),
        "use_rates": use_rate_rows(fit.fleet),
        "notes": note_rows(basis, main, [*(("cost", note) for note in notes_on_cost), made.note_on_simulation]),
    }
    leaning = Leaning.of(data, fit)
    tables["notes"] = pd.concat([tables["notes"], leaning.note_rows()], ignore_index=True)
    of_the_model = {name: pd.DataFrame(list(rows)) for name, rows in fit.fitted.tables.items()}
    of_attributes = segment_tables(basis, main, by_segment)
    for name, rows in [
        *scenario_tables(basis, main, alternatives).items(),
        *of_the_model.items(),
        *of_attributes.items(),
    ]:
        tables[name] = pd.concat([tables.get(name), rows], ignore_index=True)
    tables = {name: rows.assign(product=data.name) for name, rows in tables.items()}
    return ProductTables(tables, risk, _outlook(data, basis, main, to_come, books, leaning.ties), unanswered(fit))


def _outlook(
    data: ProductData, basis: ForecastBasis, main: Forecast, to_come: ClaimsToCome, books: ProductBooks, ties: Ties
) -> Outlook:
    through, fit = basis.clock.day_of(main.through), basis.fit
    ends = [*basis.periods.period_end, through]
    remaining = pd.DataFrame(main.shipped_by_cohort, month_start(main.cohorts).tolist(), ends)
    limited, tests = fit.cover_ends, product_tests(basis, to_come)
    tests += cost_alerts(data, books.to_come.by_mode())
    main, _ = with_campaigns(basis, main)
    if limited:
        last_days = (basis.clock.freeze + timedelta(campaign.days_left) for campaign in basis.settings.campaigns)
        through = max([through, *last_days])
    returns, cost = main.remaining_returns, main.remaining_cost
    assert main.margins
    margins, record = ProductMargins(data.name, main.margins, ties), MonthlyRecord.of(basis.history)
    return Outlook(
        data.name, fit.fleet.modes, returns, cost, through, limited, remaining, tests, books, margins, record
    )
