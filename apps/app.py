"""The entry for ``panel serve apps/app.py --address 127.0.0.1``. Without that flag, Panel serves every interface."""

import explorer

explorer.explore().servable(title="Dropout Explorer")
