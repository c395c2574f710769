"""Where `Rolling` was first released. It lives in `gridclear.plugins.rolling`."""

from gridclear.plugins.rolling import Rolling, RollingOptions

__all__ = ["Rolling", "RollingOptions"]
