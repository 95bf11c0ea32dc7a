"""The solution as one polynomial in the initial factors. See docs/methods/flowmap.md."""

from reachlib.methods.flowmap.inner import FlowMapInner
from reachlib.methods.flowmap.outer import FlowMap

__all__ = ["FlowMap", "FlowMapInner"]
