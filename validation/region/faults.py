"""The level-set conditionals are right, so there is only a slip of ours, in the ratio that is not printed."""

from spatialzoo.custom_steps.rmmala.kernel import Local, half_log_determinant
from spatialzoo.validation.planting import Fault


def _nothing(local: Local) -> float:
    return 0.0


FAULTS = (
    Fault(
        "RMMALA's ratio drops log det G", "level_set_normal", {half_log_determinant: _nothing}, printed=False
    ),
)
