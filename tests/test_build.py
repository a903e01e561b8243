"""The build optimises every kernel in full, and installs every library of an extra."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
mark_glue = runpy.run_path(str(ROOT / "setup.py"))["mark_glue"]

OBJECT = "  PyObject *t = make(); __Pyx_GOTREF(t);\n"
LOOP = "  for (i = 0; i < n; i++) {\n  }\n"
RELEASE = "  _save = PyEval_SaveThread();\n"


@pytest.mark.parametrize(
    ("name", "body", "level"),
    [
        ("__pyx_pw_wrapper", OBJECT + LOOP, "O0"),
        ("__Pyx_div_long", "  return a / b;\n", None),
        ("__pyx_pf_def", OBJECT, "O0"),
        ("__pyx_pf_def", OBJECT + "  for (;;) {\n  }\n", "O0"),
        ("__pyx_pf_def", OBJECT + LOOP, "O1"),
        ("__pyx_pf_def", OBJECT + RELEASE + LOOP, None),
        ("__pyx_pf_def", OBJECT + RELEASE + "  wp_sum(values);\n", None),
        # Cython closes some inner blocks in the first column.
        ("__pyx_pf_def", OBJECT + "  {\n}\n\n" + RELEASE + LOOP, None),
        ("__pyx_f_cdef", "  use((PyObject *)self);\n", None),
        ("__pyx_f_cdef", OBJECT, "O1"),
    ],
)
def test_only_glue_is_optimised_less(name, body, level):
    function = f"static int {name}(int n); /*proto*/\nstatic int {name}(int n) {{\n{body}}}\n\n"
    marked = mark_glue(function)
    assert f'optimize("{level}")' in marked if level else marked == function
    assert mark_glue(marked) == marked


def test_an_extra_takes_in_the_extras_that_it_names():
    requirements_of = runpy.run_path(str(ROOT / "tools/requirements.py"))["requirements_of"]
    bench = set(requirements_of("bench"))
    assert {"scikit-fmm", "pytest", *requirements_of("plot")} <= bench
    assert not any("weberpcm" in line for line in bench)
