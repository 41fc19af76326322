-- Time in whole microseconds, so that ages and their sums are exact.
CREATE MACRO tick(instant) AS epoch_us(instant);

-- A return is at its instant: there is no period around it.
CREATE MACRO period_start(instant) AS NULL::BIGINT;
CREATE MACRO period_end(instant) AS NULL::BIGINT;
