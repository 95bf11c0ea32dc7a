"""Sets whose every point is reached. See "Inner sets" in docs/methods/flowmap.md."""

from reachlib.methods.flowmap.inner.method import FlowMapInner

__all__ = ["FlowMapInner"]
