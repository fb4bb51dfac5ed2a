"""Tables, figures and the page. They read results and compute none."""

from .figures import check_figures
from .files import write_report

__all__ = ["check_figures", "write_report"]
