"""The results of k6, Gatling and Vegeta.

k6 and Vegeta may write JSON or CSV. Of k6's metrics only `http_req_duration` is read, and Vegeta's time is `latency`.
Gatling's log must be text, and the names of its requests are the classes.
"""

from .preset import Preset, Skip

_K6 = "k6's output, which stamps a request when it ends"
_K6_OTHERS = r"(?!http_req_duration$).*"
_CSV_CELL = r'(?:(?:"[^"]*+")++|[^,]*+)'
_VEGETA = Preset(
    "Vegeta's results",
    {"time": "timestamp", "response": "latency"},
    "ns",
    needs=["timestamp", "latency", "code", "attack|bytes_out|seq"],
    # The CSV has no header. A long body may push the last fields past the end of what is read of a line.
    line=(
        r"^(?P<timestamp>\d{19}),(?P<code>0|[1-5]\d\d),(?P<latency>\d++),(?P<bytes_out>\d++),(?P<bytes_in>\d++),"
        rf"(?P<error>{_CSV_CELL})(?:,[^,]*+,(?P<attack>{_CSV_CELL}),\d++(?:,(?P<method>\w*+),(?P<url>{_CSV_CELL}))?)?"
    ),
)

TEXTS = [
    Preset(
        "Gatling's simulation log",
        {"time": "start", "finished": "end", "job_class": "name"},
        "ms",
        # Versions before 3.4 have more fields in front of the name.
        line=r"^REQUEST\t(?:[^\t]*+\t)*?(?P<name>[^\t]*+)\t(?P<start>\d{13})\t(?P<end>\d{13})\t(?P<status>OK|KO)",
        other_lines=r"(?:RUN|USER|GROUP|ERROR|ASSERTION)\t",
    ),
    _VEGETA,
]
TABLES = [
    Preset(
        _K6,
        {"finished": r"data\.time", "response": r"data\.value"},
        "ms",
        needs=["metric", "type", r"data\.time", r"data\.value"],
        skips=[Skip("metric", _K6_OTHERS, "other metrics"), Skip("type", "(?!Point$).*", "other metrics")],
    ),
    Preset(
        _K6,
        {"finished": "timestamp", "response": "metric_value"},
        "ms",
        needs=["metric_name", "timestamp", "metric_value"],
        skips=[Skip("metric_name", _K6_OTHERS, "other metrics")],
    ),
    _VEGETA,
]
