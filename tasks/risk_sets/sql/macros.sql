CREATE MACRO days(n) AS n * 86400000000;
CREATE MACRO month_index(instant) AS (year(instant) - 1970) * 12 + month(instant) - 1;

-- Ingest puts a date without a time at noon.
CREATE MACRO is_bare(instant) AS instant::TIME = TIME '12:00:00';

-- Whether a failure is on the day of an event and cannot be told to have come after it.
CREATE MACRO on_day_of(failure, event) AS
    failure::DATE = event::DATE AND (is_bare(failure) OR is_bare(event) OR failure <= event);

-- A counter that has lost over a tenth, and with it over 40% of the unit's average rate, has started again.
-- A smaller fall is a glitch.
CREATE MACRO reset_ratio() AS 0.6;
CREATE MACRO is_reset(before, age_before, after, age_after) AS
    after < 0.9 * before AND (age_before <= 0 OR after * age_before < reset_ratio() * before * age_after);
