"""A pytest plugin under which `import cyipopt` gives inexip, for cyipopt's own suite."""

import sys

import inexip

sys.modules["cyipopt"] = inexip
