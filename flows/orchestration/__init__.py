"""Everything that touches Prefect. `--direct` never imports this package."""

import os

# Prefect reads these as it is imported, and the processes that we start inherit them.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}.items():
    os.environ.setdefault(_name, _value)

LOOPBACK = "127.0.0.1"

# Prefect's client would send even this machine's traffic to HTTP_PROXY.
_unproxied = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
if _unproxied != "*" and LOOPBACK not in _unproxied.split(","):
    os.environ["no_proxy"] = f"{_unproxied},{LOOPBACK}".lstrip(",")
