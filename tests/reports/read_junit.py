"""read_junit.py FILE: prints, as JSON, what junitparser makes of the file."""
import json
import sys

from junitparser import JUnitXml

(suite,) = JUnitXml.fromfile(sys.argv[1])
claimed = [suite.tests, suite.failures, suite.errors, suite.skipped]
suite.update_statistics()
cases = [{"classname": case.classname, "name": case.name, "output": case.system_out,
          "results": [{"kind": type(one).__name__, "message": one.message, "text": one.text} for one in case.result]}
         for case in suite]
print(json.dumps({"claimed": claimed, "counted": [suite.tests, suite.failures, suite.errors, suite.skipped],
                  "cases": cases}))
