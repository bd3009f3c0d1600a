"""Runs a Python program many times in one process, which is quicker than starting it each time.

Standard input has a JSON list of argument lists. Standard output gets a JSON list that has the
exit status, the output as hex, and the error text of each run.
"""

import contextlib
import io
import json
import runpy
import sys
import tempfile

main = runpy.run_path(sys.argv[1])["main"]


def run(arguments):
    sys.argv[1:] = arguments
    with tempfile.TemporaryFile() as output, io.StringIO() as errors:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            status = main()
        output.seek(0)
        return {"status": status, "output": output.read().hex(), "stderr": errors.getvalue()}


json.dump([run(arguments) for arguments in json.load(sys.stdin)], sys.stdout)
