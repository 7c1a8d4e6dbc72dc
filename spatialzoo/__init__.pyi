from . import custom_steps as custom_steps
from . import io as io
from . import models as models
from . import validation as validation
from .errors import InputError as InputError
from .errors import ModelChangedError as ModelChangedError
from .graph import Graph as Graph
from .reporting.page import report as report
from .reporting.plotting import plot as plot
from .reporting.result_tables import tables as tables
from .results import load as load
from .results import save as save
from .sampling import sample as sample
from .sampling import sample_each as sample_each
from .sampling import steps as steps
from .sampling.auditing import audit as audit
from .stats.claims import claims as claims
from .stats.claims import sure_set as sure_set
from .stats.diagnostics import diagnose as diagnose
from .stats.overview import overview as overview
from .stats.summaries import discoveries as discoveries
from .stats.summaries import summarize as summarize

__version__: str
