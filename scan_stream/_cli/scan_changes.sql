CREATE OR REPLACE FUNCTION __NAME__(
    readings float8[], times timestamptz[] DEFAULT NULL, settings jsonb DEFAULT NULL
) RETURNS TABLE (
    __COLUMNS__
) LANGUAGE plpython3u STABLE ROWS 10 AS $scan_changes$
# Only scan-stream's public interface is used here, so an upgrade needs no new function.
import dataclasses, json, os, site, sys

FOLDERS = __FOLDERS__


def load():
    before = list(sys.path)
    for folder in FOLDERS:
        site.addsitedir(folder)
    # Ours come first, since the system may have an older numpy.
    ours = [folder for folder in sys.path if folder not in before]
    sys.path[:] = ours + before
    try:
        import scan_stream

        scan_stream.detect([0.0])  # imports numpy, numba and pyarrow
        return scan_stream
    except Exception as error:
        sys.path[:] = before
        cause = (str(error).strip() or repr(error)).splitlines()[-1]
    python = "python%d.%d" % sys.version_info[:2]
    closed = [folder for folder in ours if not os.access(folder, os.R_OK | os.X_OK)]
    if closed:
        cause = f"its system user cannot read {closed[0]}, or the server's machine has no such folder"
    plpy.error(
        f"The server's {python} cannot import scan_stream: {cause}",
        hint=f"On the server, in a checkout of scan-stream, run: {python} -m pip install --target "
        "/opt/scan-stream . && chmod -R a+rX /opt/scan-stream; then run scan-stream sql again with "
        "--python-path /opt/scan-stream",
        sqlstate="42P13",
    )


def refuse(message, hint):
    plpy.error("scan_changes: " + message, hint=hint, sqlstate="22023")


def moments():
    """The times come as text in the session's style and zone, so the server is asked to read them."""
    import pyarrow

    counts = plpy.execute(SD["microseconds"], [times])[0]["counts"]
    return pyarrow.array(counts, pyarrow.timestamp("us", "UTC"))


if "scan_stream" not in SD:
    SD["scan_stream"] = load()
    SD["disorder"] = plpy.prepare(
        "SELECT 1 FROM unnest($1, $1[2:]) AS pair (earlier, later) WHERE earlier > later LIMIT 1",
        ["timestamptz[]"],
    )
    # A time that Python cannot hold, such as infinity, has no place in a cycle either.
    SD["microseconds"] = plpy.prepare(
        "SELECT array(SELECT CASE WHEN moment BETWEEN '0001-01-02Z' AND '9999-12-30Z'"
        " THEN (extract(epoch FROM moment) * 1000000)::int8 END"
        " FROM unnest($1) WITH ORDINALITY AS given (moment, place) ORDER BY place) AS counts",
        ["timestamptz[]"],
    )
scan_stream = SD["scan_stream"]

try:
    chosen = scan_stream.Settings(**json.loads(settings or "{}"))
except (TypeError, ValueError) as error:
    refuse(f"bad settings: {error}", """Give an object of fields of Settings, such as '{"direction": "up"}'.""")
if not readings:
    return []
if isinstance(readings[0], list) or (times and isinstance(times[0], list)):
    refuse("an array has more than one dimension", "Call it once for each series.")
if times is not None and len(times) != len(readings):
    refuse(f"{len(readings)} readings but {len(times)} times", "Aggregate both from the same rows.")
if times is not None and plpy.execute(SD["disorder"], [times]):
    refuse("the times are not in order", "Aggregate both with ORDER BY, as in array_agg(ts ORDER BY ts).")
if isinstance(chosen.period, str) and chosen.period != "auto" and not any(times or ()):
    refuse(f"a period of {chosen.period} needs times", "Pass them, or give the period as a number of points.")

changes = scan_stream.detect(readings, chosen, times=times and moments()).changes
# PL/Python takes from each row the fields that the function declares.
return [dataclasses.asdict(change) | {"time": times and times[change.index]} for change in changes]
$scan_changes$;
