"""See how a clinical trial's result depends on what you assume about those who left.

Start with `load` or `dataset`, then `analyse` or `explore`. Only `Explorer` and the names in ``__all__`` are public.
Every submodule is private, and may change in any release.
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported when it is first used, so the command starts at once.
__getattr__, __dir__, _public = lazy_loader.attach_stub(__name__, __file__)
# With Explorer in it, `from explorer import *` would import Panel, which is slow.
__all__ = [name for name in _public if name != "Explorer"]
