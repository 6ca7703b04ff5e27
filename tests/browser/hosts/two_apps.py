import panel as pn

import explorer

first, second = explorer.explore(), explorer.explore()
pn.Column(pn.pane.HTML("<h1>Host</h1>"), first, second).servable()
