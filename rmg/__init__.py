"""rmg, the reliability model generator.

>>> import rmg
>>> result = rmg.load("example:voted", n=5).solve(time=10)

The names exported here are the whole public interface; the packages below them may change.
"""

# They load at first use, so that the command line is running before the slow imports. Even `typing` is one of those.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from rmg.api.exports import *  # noqa: F403
    from rmg.api.exports import __all__ as __all__
else:

    def __getattr__(name):
        if name == "__all__" or not name.startswith("_"):
            from rmg.api import exports

            globals().update({one: getattr(exports, one) for one in (*exports.__all__, "__all__")})
        if name not in globals():
            raise AttributeError(f"module 'rmg' has no attribute '{name}'")
        return globals()[name]

    def __dir__():
        return sorted({*__getattr__("__all__"), *globals()})
