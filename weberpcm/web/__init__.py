"""A result as a web page: a report in one file, or live. It needs the ``web`` extra."""

from weberpcm._runtime.optional import needs as _needs

with _needs("web"):
    import bokeh as _bokeh  # noqa: F401
    import matplotlib as _matplotlib  # noqa: F401

from weberpcm.web._page import write_report
from weberpcm.web._server import serve

__all__ = ["serve", "write_report"]
