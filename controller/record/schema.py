"""The record's tables. docs/record.md explains them. A new column also goes in `migration`."""

FILE = "run.sqlite"
FORMAT_VERSION = 4

CHANNEL_COLUMNS = {
    **dict.fromkeys(("f", "g", "d"), "<c16"),
    **dict.fromkeys(("relay_noise", "destination_noise"), "<f8"),
    **dict.fromkeys(("f_variance", "g_variance", "d_variance"), "<f4"),
}
"""Those of `soundings`, with their types. Each holds one group of subcarriers after another."""

SURVEY_TABLES = (
    """CREATE TABLE visits (
    position TEXT, pass INTEGER, probe TEXT, attempts INTEGER, failure TEXT, f BLOB, links BLOB,
    match REAL, PRIMARY KEY (position, pass))""",
    """CREATE TABLE designs (
    scheme TEXT, pool INTEGER, f BLOB, weights BLOB, direct INTEGER, error TEXT, bound_snr REAL,
    predicted_snr TEXT, PRIMARY KEY (scheme, pool))""",
    """CREATE TABLE readings (
    position TEXT, scheme TEXT, pool INTEGER, frames INTEGER, predicted_snr REAL,
    resounded_snr REAL, measured_snr REAL, standard_error REAL,
    PRIMARY KEY (position, scheme, pool))""",
)
SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE radios (
    node TEXT, epoch INTEGER, software TEXT, radio TEXT, PRIMARY KEY (node, epoch));
CREATE TABLE rounds (round INTEGER PRIMARY KEY, time REAL NOT NULL, sweep TEXT NOT NULL);
CREATE TABLE soundings (
    round INTEGER, cycle INTEGER, destinations TEXT NOT NULL,
    f BLOB, g BLOB, d BLOB, relay_noise BLOB, destination_noise BLOB,
    f_variance BLOB, g_variance BLOB, d_variance BLOB, pilots INTEGER,
    PRIMARY KEY (round, cycle));
CREATE TABLE levels (
    round INTEGER, cycle INTEGER, node TEXT, rx_gain_db REAL, power REAL, peak REAL, rounding REAL,
    PRIMARY KEY (round, cycle, node)) WITHOUT ROWID;
CREATE TABLE frames (
    round INTEGER, scheme TEXT, sounding_cycle INTEGER NOT NULL, cycle INTEGER,
    modulation TEXT NOT NULL, limits TEXT NOT NULL, solve_s REAL NOT NULL,
    missing TEXT NOT NULL, faults TEXT NOT NULL, clipped TEXT NOT NULL,
    w1 BLOB, w2 BLOB, alpha BLOB, direct INTEGER, error TEXT,
    out_of_range TEXT, latest_sounding_cycle INTEGER,
    protocol TEXT, bursts INTEGER, silent TEXT, relay_powers BLOB, decoded_snr REAL,
    PRIMARY KEY (round, scheme));
CREATE TABLE measurements (
    round INTEGER, scheme TEXT, destination TEXT, predicted_snr REAL,
    measured_snr REAL, measured_snr_low REAL, measured_snr_high REAL,
    bit_errors INTEGER, bits INTEGER, packets INTEGER, packet_errors INTEGER,
    subcarriers BLOB,
    PRIMARY KEY (round, scheme, destination)) WITHOUT ROWID;
CREATE TABLE budgets (
    round INTEGER, scheme TEXT, destination TEXT, estimation_db REAL, drift_db REAL,
    timing_db REAL, distortion_db REAL, interference_db REAL, unexplained_db REAL, drift_by BLOB,
    stale_db REAL, transient_db REAL, unpredicted_db REAL, foreseen_db REAL,
    echoes_db REAL, leakage_db REAL,
    PRIMARY KEY (round, scheme, destination)) WITHOUT ROWID;
CREATE TABLE timings (
    round INTEGER, scheme TEXT, sounding_s REAL, reports_s REAL, distribution_s REAL,
    csi_age_s REAL, lead_s REAL, air_time_s REAL, weights_age_s REAL,
    PRIMARY KEY (round, scheme)) WITHOUT ROWID;
CREATE TABLE deliveries (
    destination TEXT PRIMARY KEY, packets_sent INTEGER, packets_passed INTEGER,
    bytes_received INTEGER, air_s REAL, sha256 TEXT);
CREATE TABLE spectra (node TEXT PRIMARY KEY, round INTEGER, power BLOB);
CREATE TABLE constellations (
    scheme TEXT, destination TEXT, round INTEGER, symbols BLOB, PRIMARY KEY (scheme, destination));
CREATE TABLE events (round INTEGER, time REAL, node TEXT, kind TEXT, text TEXT);
{";".join(SURVEY_TABLES)};
COMMIT;
"""
