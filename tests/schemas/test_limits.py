"""How far ahead a config may ask to look."""

import re

import pytest

from flows.backtest_plan import BacktestPlan
from flows.request import Request
from schemas.config import load_config
from schemas.errors import UserError


@pytest.fixture
def written(tmp_path):
    def write(settings):
        (path := tmp_path / "warranty.toml").write_text(f'inputs = {{ shipments = "s", returns = "r" }}\n{settings}')
        return path

    return write


@pytest.mark.parametrize(
    "settings",
    [
        'forecast = { period = "week", horizon = 1000 }',
        'forecast = { period = "month", horizon = 1000 }',
        'forecast = { period = "quarter", horizon = 1000, drift = false }',
        'warranty.age_limit = "1200 months"',
        'warranty.age_limit = "999 years"\nforecast.drift = false',
        'model.scenarios.lifetime.age_limit = "9999 years"',
    ],
)
def test_what_is_cheap_to_forecast_loads(written, settings):
    assert load_config(written(settings)).model_fields_set > {"inputs"}


@pytest.mark.parametrize(
    ("settings", "too_long", "key"),
    [
        ("warranty.age_limit = {}", '"999 years"', "`warranty.age_limit`"),
        ("products.A.warranty.age_limit = {}", '"1201 months"', '`products."A".warranty.age_limit`'),
        ("warranty.age_limit = {}\nforecast.drift = false\nforecast.removals = true", '"999 years"', "age_limit"),
        ("warranty.age_limit = {}\nforecast.drift = false", '"9999 years"', "age_limit"),
        ("model.scenarios.lifetime.age_limit = {}", '"99999 years"', "lifetime.age_limit"),
        ("model.sales_lag = {}", '"999 years"', "sales_lag"),
        ('model.reporting_delay.mean = "1 day"\nmodel.reporting_delay.sd = {}', '"999 years"', "reporting_delay.sd"),
        ('forecast.period = "quarter"\nforecast.horizon = {}', 401, "`horizon`"),
    ],
)
def test_what_is_too_long_is_refused_with_a_value_that_loads(written, settings, too_long, key):
    with pytest.raises(UserError, match=re.escape(key)) as refusal:
        load_config(written(settings.format(too_long)))
    advised = re.search(r'rite (?:at most )?("\d+ years"|\d+)', str(refusal.value))[1]
    load_config(written(settings.format(advised)))


def test_a_backtests_horizon_has_the_same_limit(written):
    request = Request.load(written('forecast.period = "quarter"'))
    BacktestPlan.of(request, origins=9, step=3, horizon=400)
    with pytest.raises(UserError, match="at most 400"):
        BacktestPlan.of(request, origins=9, step=3, horizon=401)
