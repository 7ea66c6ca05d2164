"""Run examples of the manual, and print what each gives, as JSON.

The argument is a JSON object. It has for each page an example's code, and an expression that is
evaluated after it, in which `printed` is the example's output.
"""

import contextlib
import io
import json
import sys

values = {}
for page, (code, expression) in json.loads(sys.argv[1]).items():
    names = {"__name__": "__main__"}
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(compile(code, page, "exec"), names)
    values[page] = eval(expression, names | {"printed": output.getvalue()})
print(json.dumps(values))
