"""The No-U-Turn Sampler in compiled code, over a density from which discrete sites may be summed out."""

from spatialzoo.custom_steps.compiled_nuts.step import CompiledNUTS

__all__ = ["CompiledNUTS"]
